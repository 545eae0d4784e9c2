import type { Dispatcher } from '../delivery/dispatcher.js';
import type { Connection } from './connection.js';
import type { Offer } from './offer.js';
import type { Limits, NatsOptions } from './options.js';
import type { Probes } from './probes.js';
import type { RequestReply } from './request-reply.js';
import type { Subjects } from './subjects.js';
import type { Warnings } from './warnings.js';

/** What the parts of one link share. */
export interface Node {
  readonly name: string;
  readonly options: NatsOptions;
  readonly limits: Limits;
  /** In milliseconds. */
  readonly heartbeat: number;
  readonly offer: Offer;
  readonly dispatcher: Dispatcher;
  readonly connection: Connection;
  readonly subjects: Subjects;
  readonly probes: Probes;
  readonly requestReply: RequestReply;
  readonly warnings: Warnings;
}

import { setTimeout as sleep } from 'node:timers/promises';
import type { Msg } from '@nats-io/transport-node';
import { messageOf, NetError } from '../net-error.js';
import { decode } from '../wire/decode.js';
import { encode } from '../wire/encode.js';
import type { NodeInfo } from '../wire/transport.js';
import type { Connection } from './connection.js';
import type { Subjects } from './subjects.js';

/** Asks who is there, and answers others who ask. Calls do not depend on it. */
export class Discovery {
  readonly #connection: Connection;
  readonly #subjects: Subjects;
  readonly #introduction: Uint8Array;
  readonly #surveys = new Map<string, NodeInfo[]>();
  #count = 0;

  constructor(connection: Connection, subjects: Subjects, self: NodeInfo) {
    this.#connection = connection;
    this.#subjects = subjects;
    try {
      this.#introduction = encode(self, connection.maxPayload);
    } catch (cause) {
      throw new NetError('INVALID_OPTION', `"meta" cannot be sent: ${messageOf(cause)}.`, {
        cause,
      });
    }
  }

  async survey(wait: number): Promise<NodeInfo[]> {
    if (!this.#connection.up) return [];
    const id = `nodes-${++this.#count}`;
    const found: NodeInfo[] = [];
    this.#surveys.set(id, found);
    this.#connection.publish(this.#subjects.discovery, new Uint8Array(), this.#subjects.inbox + id);
    await sleep(wait);
    this.#surveys.delete(id);
    return found.sort((a, b) => a.node.localeCompare(b.node));
  }

  receive(id: string, { data }: Msg): void {
    const found = this.#surveys.get(id);
    if (!found) return;
    const { node, serves, meta } = decode(data) as NodeInfo;
    if (typeof node === 'string' && Array.isArray(serves)) found.push({ node, serves, meta });
  }

  introduce({ reply = '' }: Msg): void {
    if (this.#subjects.nodeOf(reply)) this.#connection.publish(reply, this.#introduction);
  }
}

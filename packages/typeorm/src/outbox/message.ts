import type { RequestHeader } from '@cellwork/net';
import { TypeOrmError } from '../errors.js';
import type { Source } from '../sources/source.js';
import { fromText, toText } from '../storage/codec.js';
import { decodeVersion1, encodeVersion1 } from './version-1.js';

const VERSION = 2;

/**
 * What a row of the outbox holds. It is a request unless it is an `event`, which the relay splits
 * into copies: one for each `listener`, and one to publish to all `except` those.
 */
export interface Message {
  header: RequestHeader;
  body: unknown;
  key?: string;
  event?: true;
  /** In a copy: the id of the event. */
  copyOf?: string;
  listener?: string;
  except?: string[];
}

/** The wire's codec decides what may be stored, also where the result is written as version 1. */
export function serialize(message: Message, kind: Source['kind']): string {
  const text = toText({ version: VERSION, ...message }, kind, 'The message');
  const { header, body, ...newer } = message;
  // A relay of 0.1 may share the table during a deploy. None ever ran on MySQL.
  if (kind === 'mysql' || Object.keys(newer).length > 0) return text;
  return encodeVersion1(header, body) ?? text;
}

export function deserialize(text: string): Message {
  if (text.startsWith('{"version":1,')) return decodeVersion1(text);
  const { version, ...message } = fromText(text) as Message & { version: unknown };
  if (version === VERSION) return message;
  throw new TypeOrmError('INVALID_MESSAGE', `The message has the unknown version ${version}.`);
}

import type { RequestHeader } from '../messages.js';
import type { Exchange } from './exchange.js';

// Version 00 has four fields. A later one may have more, and ff is forbidden.
const TRACEPARENT =
  /^(?!ff)([\da-f]{2})-((?!0{32})[\da-f]{32}-(?!0{16})[\da-f]{16})-([\da-f]{2})(-.*)?$/;
const STATE_LENGTH = 512;
const STATE_ENTRIES = 32;
const LONG_ENTRY = 128;

/** Copies a valid W3C trace context to a request's header. */
export function copyTrace(exchange: Exchange, header: RequestHeader): void {
  const given = exchange.header('traceparent');
  if (given === undefined) return;
  const [, version, ids, flags = '', more] = TRACEPARENT.exec(given) ?? [];
  if (!version || (version === '00' && more)) return;
  // Of a later version's flags, only "sampled" has a known meaning.
  header.traceparent = version === '00' ? given : `00-${ids}-0${parseInt(flags, 16) & 1}`;
  const state = shorten(exchange.header('tracestate') ?? '');
  if (state) header.tracestate = state;
}

/** Drops whole entries, as the standard says: the long ones first, then from the end. */
function shorten(state: string): string {
  const entries = state
    .split(',')
    .map((entry) => entry.trim())
    .filter(Boolean);
  if (state.length <= STATE_LENGTH && entries.length <= STATE_ENTRIES) return state;
  entries.splice(STATE_ENTRIES);
  while (entries.join().length > STATE_LENGTH) {
    entries.splice(
      entries.findLastIndex((entry) => entry.length > LONG_ENTRY),
      1,
    );
  }
  return entries.join();
}

import { inspect } from 'node:util';
import type { Outbox, OutboxMessage } from '../outbox/outbox.js';
import type { Invocation } from './arguments.js';
import type { Outcome } from './commands.js';

export const OUTBOX_COMMANDS = {
  async 'outbox list'(outbox: Outbox, { source, state, limit }: Invocation): Promise<Outcome> {
    const found = await outbox.list({
      source,
      limit: limit + 1,
      ...(state !== 'all' && { state }),
    });
    const [messages, more] = [found.slice(0, limit), found.length > limit];
    const lines = messages.flatMap(describeMessage).map(printable);
    if (more) lines.push('There are more. Raise --limit to see them.');
    if (found.length === 0) lines.push(state === 'dead' ? 'No dead letters.' : 'No messages.');
    return { lines, json: { messages: messages.map(toJson), more }, ok: true };
  },

  async 'outbox retry'(outbox: Outbox, invocation: Invocation): Promise<Outcome> {
    const { done, missing, lines } = await applyTo(outbox, 'retry', 'Retrying', invocation);
    return { lines, json: { retried: done, missing }, ok: missing.length === 0 };
  },

  async 'outbox discard'(outbox: Outbox, invocation: Invocation): Promise<Outcome> {
    const { done, missing, lines } = await applyTo(outbox, 'discard', 'Discarded', invocation);
    return { lines, json: { discarded: done, missing }, ok: missing.length === 0 };
  },

  async 'outbox stats'(outbox: Outbox, { source }: Invocation): Promise<Outcome> {
    const stats = await outbox.stats({ source });
    const age = stats.pending > 0 ? `, the oldest for ${Math.round(stats.oldestAge / 1000)} s` : '';
    const lines = [`Pending: ${stats.pending}${age}`, `Dead letters: ${stats.dead}`];
    return { lines, json: stats, ok: true };
  },
};

export function isOutboxCommand(command: string): command is keyof typeof OUTBOX_COMMANDS {
  return Object.hasOwn(OUTBOX_COMMANDS, command);
}

async function applyTo(
  outbox: Outbox,
  method: 'retry' | 'discard',
  verb: string,
  { source, ids, all }: Invocation,
): Promise<Record<'done' | 'missing' | 'lines', string[]>> {
  // Listed once: a relay may make a retried message a dead letter again.
  const dead = all ? await outbox.list({ source, state: 'dead', limit: 2 ** 31 - 1 }) : [];
  const done: string[] = [];
  const missing: string[] = [];
  for (const id of new Set([...ids, ...dead.map((message) => message.id)])) {
    ((await outbox[method](id, { source })) ? done : missing).push(id);
  }
  const lines = [
    ...done.map((id) => `${verb} ${id}`),
    ...missing.map((id) => `There is no message ${id}`),
  ];
  return { done, missing, lines: lines.length > 0 ? lines.map(printable) : ['No dead letters.'] };
}

function describeMessage(message: OutboxMessage): string[] {
  const { id, irq, state, attempts, createdAt, key, listener, lastError } = message;
  const body = inspect(irq.body, { breakLength: Infinity, compact: true, maxStringLength: 200 });
  return [
    id,
    `  to:    ${irq.header.to ?? 'unknown'}${listener ? `, for ${listener}` : ''}`,
    `  state: ${state}, attempts: ${attempts}, queued: ${createdAt.toISOString()}`,
    ...(key === undefined ? [] : [`  key:   ${key}`]),
    `  body:  ${body.length > 500 ? `${body.slice(0, 500)}…` : body}`,
    ...(lastError === null ? [] : [`  error: ${lastError}`]),
  ];
}

/** Ids and errors hold users' text, whose control characters must not reach the terminal. */
function printable(line: string): string {
  return line.replace(
    /\p{Cc}/gu,
    (sign) => `\\x${sign.charCodeAt(0).toString(16).padStart(2, '0')}`,
  );
}

function toJson({ irq: { header, body }, ...rest }: OutboxMessage): unknown {
  const text = JSON.stringify({ ...rest, header, body }, (_, value: unknown) => {
    if (typeof value === 'bigint') return String(value);
    return value instanceof Map || value instanceof Set ? [...value] : value;
  });
  return JSON.parse(text);
}

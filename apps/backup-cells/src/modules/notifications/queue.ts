import { defineRoute } from '@cellwork/net';
import type { OutboxMessage } from '@cellwork/typeorm';
import { z } from 'zod';
import type { HookEvent } from '../records/hook-event.js';
import type { Notice } from './notification.js';
import type { QueuedNotice } from './queued.js';

const storedEvent = z.object({ version: z.literal(1), id: z.string(), time: z.string() });

export const SendNotice = defineRoute('Notice:Send', {
  description: 'Makes one attempt at a notice from the outbox.',
  request: z.object({
    version: z.literal(1),
    name: z.string(),
    title: z.string(),
    hasOwnTitle: z.boolean(),
    message: z.array(z.object({ text: z.string(), isData: z.boolean() })),
    event: z.custom<HookEvent>((event) => storedEvent.safeParse(event).success),
  }),
});

/**
 * A destination gets its notices in order, for an old "succeeded" that overtook a new "failed" would
 * hide the failure. So a notice is queued with this delay, and is pushed when it heads its line.
 */
export const parkedMs = 100 * 365 * 86_400_000;

/** The outbox marks a delivery that is under way, in any process, as due within this time. */
export const leaseMs = 5000;

export function isSoon(waitMs: number): boolean {
  return waitMs <= leaseMs + 1000;
}

export function noticeOf(message: OutboxMessage): Notice {
  return message.irq.body as Notice;
}

/** The first notice of each destination's line. */
export function headsOf(oldestFirst: readonly OutboxMessage[]): OutboxMessage[] {
  return [...new Map(oldestFirst.toReversed().map((each) => [noticeOf(each).name, each])).values()];
}

/** Whether to make a head due now. A service that has asked for a pause gets it, whatever the hope. */
export function needsPush(
  { dueAt, lastError }: OutboxMessage,
  hasHope: boolean,
  now: number,
): boolean {
  const wait = dueAt.getTime() - now;
  return wait > parkedMs / 2 || (hasHope && !isSoon(wait) && !lastError?.startsWith('429'));
}

export function queuedNoticeOf(message: OutboxMessage): QueuedNotice {
  const { name, title, event } = noticeOf(message);
  return {
    id: message.id,
    notice: name,
    title,
    state: message.state === 'dead' ? 'set_aside' : 'waiting',
    queued_at: event.time,
    // The outbox puts the status of the cell's own answer first.
    error: message.lastError?.replace(/^\d{3} /, '') ?? null,
  };
}

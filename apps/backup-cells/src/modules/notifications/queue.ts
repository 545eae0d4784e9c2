import { defineRoute } from '@cellwork/net';
import type { OutboxMessage } from '@cellwork/typeorm';
import { z } from 'zod';
import type { HookEvent } from '../records/hook-event.js';
import type { Notification } from './notification.js';
import type { QueuedNotification } from './queued.js';

const storedEvent = z.object({ version: z.literal(1), id: z.string(), time: z.string() });

export const SendNotification = defineRoute('Notice:Send', {
  description: 'Makes one attempt at a notification from the outbox.',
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
 * A destination gets its notifications in order, since an old "succeeded" that overtook a new "failed"
 * would hide the failure. So each is held by this delay, and released when it heads its queue.
 */
export const heldMs = 100 * 365 * 86_400_000;

/** The outbox marks a delivery that is under way, in any process, as due within this time. */
export const leaseMs = 5000;

export function isSoon(waitMs: number): boolean {
  return waitMs <= leaseMs + 1000;
}

export function notificationOf(message: OutboxMessage): Notification {
  return message.irq.body as Notification;
}

/** The first notification of each destination's queue. */
export function headsOf(oldestFirst: readonly OutboxMessage[]): OutboxMessage[] {
  return [
    ...new Map(oldestFirst.toReversed().map((each) => [notificationOf(each).name, each])).values(),
  ];
}

const isRateLimited = ({ lastError }: OutboxMessage) => lastError?.startsWith('429');

/** Whether to make the head of a queue due now. The wait after a 429 is never skipped. */
export function shouldRelease(head: OutboxMessage, skipBackoff: boolean, now: number): boolean {
  const wait = head.dueAt.getTime() - now;
  return wait > heldMs / 2 || (skipBackoff && !isSoon(wait) && !isRateLimited(head));
}

export function queuedOf(message: OutboxMessage): QueuedNotification {
  const { name, title, event } = notificationOf(message);
  const isPaused = message.state !== 'dead' && isRateLimited(message) && message.dueAt > new Date();
  return {
    id: message.id,
    notice: name,
    title,
    state: message.state === 'dead' ? 'set_aside' : 'waiting',
    queued_at: event.time,
    // The outbox puts the status of the cell's own answer first.
    error: message.lastError?.replace(/^\d{3} /, '') ?? null,
    ...(isPaused && { paused_until: message.dueAt.toISOString() }),
  };
}

import { z } from 'zod';

/** A notification that has not been delivered, as `notify list` shows it. */
export const queuedNotification = z.object({
  id: z.string(),
  notice: z.string(),
  title: z.string(),
  state: z.enum(['waiting', 'set_aside']),
  queued_at: z.string(),
  error: z.string().nullable(),
  /** Where a rate limit holds it back, the time before which it is not tried. */
  paused_until: z.string().optional(),
});
export type QueuedNotification = z.infer<typeof queuedNotification>;

import { z } from 'zod';

/** A notification that has not been delivered, as `notify list` shows it. */
export const queuedNotification = z.object({
  id: z.string(),
  notice: z.string(),
  title: z.string(),
  state: z.enum(['waiting', 'set_aside']),
  queued_at: z.string(),
  error: z.string().nullable(),
});
export type QueuedNotification = z.infer<typeof queuedNotification>;

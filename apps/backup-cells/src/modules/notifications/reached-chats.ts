import { createHash } from 'node:crypto';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { z } from 'zod';
import { readJsonFile, writeJsonFile } from '../state/json-file.js';
import type { Notification } from './notification.js';

const stored = z.object({ version: z.literal(1), chats: z.array(z.string()) });

/** Runs one attempt with the chats that have had the notification, and keeps them if it fails. */
export async function withReachedChats<Fault>(
  folder: string,
  notification: Notification,
  attempt: (reached: Set<string>) => Promise<Fault | undefined>,
): Promise<Fault | undefined> {
  // By content, since "notify retry" queues a notification under a new id.
  const path = join(
    folder,
    `${createHash('sha256').update(JSON.stringify(notification)).digest('hex')}.json`,
  );
  // A second copy is better than none.
  const earlier = await readJsonFile(path, stored).catch(() => undefined);
  const reached = new Set(earlier?.chats);
  const fault = await attempt(reached);
  const record = { version: 1, chats: [...reached] };
  if (fault && reached.size > 0) await writeJsonFile(path, record);
  else if (earlier) await rm(path, { force: true });
  return fault;
}

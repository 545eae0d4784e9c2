import { randomUUID } from 'node:crypto';
import { mkdir, open, readFile, rename, rm, type FileHandle } from 'node:fs/promises';
import { dirname } from 'node:path';
import type { z } from 'zod';
import { Failure, hasErrno } from '../errors/failure.js';

/** Replaces a file so that a crash leaves the old content or the new, never a part. */
export async function replaceFile(path: string, content: string, mode = 0o600): Promise<void> {
  await mkdir(dirname(path), { recursive: true, mode: 0o700 });
  const temporary = `${path}.${randomUUID()}.tmp`;
  try {
    await flushed(await open(temporary, 'wx', mode), (file) => file.writeFile(content));
    await rename(temporary, path);
  } catch (error) {
    await rm(temporary, { force: true });
    throw error;
  }
  await flushed(await open(dirname(path), 'r'), async () => {});
}

/** Runs `write`, then flushes and closes the file. */
async function flushed(
  file: FileHandle,
  write: (file: FileHandle) => Promise<void>,
): Promise<void> {
  try {
    await write(file);
    await file.sync();
  } finally {
    await file.close();
  }
}

/** Reads a state file, or gives undefined where there is none yet. */
export async function readJsonFile<T>(path: string, schema: z.ZodType<T>): Promise<T | undefined> {
  let text: string;
  try {
    text = await readFile(path, 'utf8');
  } catch (error) {
    if (hasErrno(error, 'ENOENT', 'ENOTDIR')) return undefined;
    throw error;
  }
  try {
    return schema.parse(JSON.parse(text));
  } catch (cause) {
    throw new Failure(
      'failed',
      `The state file ${path} is damaged, or was written by a later version. ` +
        'Upgrade backup-cells, or move the file away to start it afresh.',
      { cause },
    );
  }
}

export function writeJsonFile(path: string, value: { version: number }): Promise<void> {
  return replaceFile(path, `${JSON.stringify(value)}\n`);
}

import { mkdirSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type Libsql from 'libsql';
import { hasErrno } from '../errors/failure.js';

const load = createRequire(import.meta.url);

export interface FileLock {
  release(): void;
}

/**
 * Takes an exclusive lock, or gives undefined while this or another process holds it. Node has no
 * flock, so this is SQLite's: the system frees it when its holder dies, even by SIGKILL.
 */
export function tryLock(path: string): FileLock | undefined {
  mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
  // Loaded at the first lock: it is native code, and many commands take none.
  const Database = load('libsql') as typeof Libsql;
  const database = new Database(path, { timeout: 0 });
  try {
    database.exec('PRAGMA journal_mode = OFF; BEGIN IMMEDIATE');
  } catch (error) {
    database.close();
    if (hasErrno(error, 'SQLITE_BUSY')) return undefined;
    throw error;
  }
  let held = true;
  return {
    release() {
      if (!held) return;
      held = false;
      database.exec('ROLLBACK');
      database.close();
    },
  };
}

/** Waits for a lock. `onWait` is called once, if it is not free at once. */
export async function waitForLock(
  path: string,
  signal?: AbortSignal,
  onWait?: () => void,
): Promise<FileLock> {
  for (let attempt = 0; ; attempt++) {
    signal?.throwIfAborted();
    const lock = tryLock(path);
    if (lock) return lock;
    if (attempt === 0) onWait?.();
    await sleep(Math.min(20 * (attempt + 1), 250), undefined, { signal });
  }
}

import { appendFileSync, existsSync, mkdirSync, renameSync, rmSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import { tryLock } from '../state/file-lock.js';

interface Rotation {
  path: string;
  max_size: number;
  keep: number;
}

/**
 * Appends a line. The file is opened for each one: the daemon and the command line share it, either
 * may rotate it, and a line that was logged is there even if the process is killed next.
 */
export function appendLine(file: Rotation, line: string): void {
  const text = `${line}\n`;
  const isFull = () => {
    const size = statSync(file.path, { throwIfNoEntry: false })?.size ?? 0;
    return size > 0 && size + Buffer.byteLength(text) > file.max_size;
  };
  mkdirSync(dirname(file.path), { recursive: true });
  const lock = isFull() ? tryLock(`${file.path}.lock`) : undefined;
  try {
    // Asked again under the lock: another process may just have rotated it.
    if (lock && isFull()) rotate(file);
  } finally {
    lock?.release();
  }
  appendFileSync(file.path, text, { mode: 0o640 });
}

function rotate({ path, keep }: Rotation): void {
  const generation = (age: number) => (age === 0 ? path : `${path}.${age}`);
  rmSync(generation(keep), { force: true });
  for (let age = keep - 1; age >= 0; age--) {
    if (existsSync(generation(age))) renameSync(generation(age), generation(age + 1));
  }
}

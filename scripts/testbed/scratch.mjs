import { chmodSync, mkdtempSync, realpathSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterExit } from './after-exit.mjs';

/** @type {string | undefined} */
let root;

/**
 * A new, empty folder outside the checkout, which is removed when this process ends.
 *
 * @param {string} [label] starts the folder's name
 */
export function scratchFolder(label = 'test') {
  if (!root) {
    root = realpathSync(mkdtempSync(join(tmpdir(), 'cellwork-')));
    // Servers and tests that drop root must be able to reach their own folder.
    chmodSync(root, 0o711);
    // The pause lets servers die first; chmod opens folders that a test made unreadable.
    afterExit('sleep 1; chmod -R u+rwx "$1"; rm -rf "$1"', [root]);
  }
  return mkdtempSync(join(root, `${label}-`));
}

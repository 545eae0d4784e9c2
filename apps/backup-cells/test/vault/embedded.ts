import { hash } from 'node:crypto';
import { readdirSync, writeFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { onTestFinished, vi } from 'vitest';
import { scratchFolder } from '../../../../scripts/testbed/scratch.mjs';
import { folderStorage, startVault } from '../../src/cells/vault/index.js';
import { clientOf } from './requests.js';

export const eventually = (check) => vi.waitFor(check, { timeout: 60_000, interval: 25 });

export function filesIn(folder) {
  return readdirSync(folder, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => relative(folder, join(entry.parentPath, entry.name)))
    .sort();
}

/** A password file in which everyone's password is `pw`. */
export function htpasswdOf(...users) {
  const file = join(scratchFolder(), 'htpasswd');
  writeFileSync(
    file,
    users.map((user) => `${user}:{SHA}${hash('sha1', 'pw', 'base64')}\n`).join(''),
  );
  return file;
}

/** A server in this process, until the test ends. It is open to all unless given a way to log in. */
export async function embedded({ path = scratchFolder('vault'), ...options } = {}) {
  const lines = [];
  const events = [];
  const note = (line) => lines.push(line);
  const vault = await startVault({
    storage: folderStorage(path),
    listen: '127.0.0.1:0',
    noAuth: !options.htpasswdFile && !options.proxyAuthUsername && !options.tls?.clientCa,
    logger: { error: note, warn: note, info: note, debug() {} },
    onEvent: (event) => events.push(event),
    ...options,
  });
  onTestFinished(() => vault.close({ grace: 0 }));
  return {
    ...clientOf(vault.url),
    vault,
    url: vault.url,
    path,
    lines,
    events,
    files: () => filesIn(path),
  };
}

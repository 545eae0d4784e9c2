import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { chmodSync, linkSync, mkdirSync, symlinkSync, utimesSync, writeFileSync } from 'node:fs';
import fc from 'fast-check';
import { expect } from 'vitest';
import { bytesOf } from '../src/cells/browse/format/names.js';
import { describeFile, inventory } from './browse.js';

const odd = [
  'a b ',
  'new\nline',
  'back\\slash',
  '"quoted"',
  '100%41',
  'no\u00a0break',
  '～',
  '😀',
  'e\u0301',
  '-rf',
  '\u202Egnp.exe',
  'x'.repeat(255),
];

/** Fills `docs` with chosen and generated names, links, a pipe, and empty and large files. */
export function populate(w) {
  const at = (...names) =>
    Buffer.concat(
      [w.path('docs'), ...names.flatMap((name) => ['/', name])].map((part) => Buffer.from(part)),
    );
  const bytes = fc
    .uint8Array({ min: 1, minLength: 3, maxLength: 9 })
    .filter((name) => !name.includes(0x2f));
  const names = [...odd, ...fc.sample(bytes, { seed: 1, numRuns: 24 })];
  for (const [n, name] of names.entries()) {
    const path = n % 3 ? [name] : [name, names[n + 1]];
    if (path.length > 1) mkdirSync(at(name));
    writeFileSync(at(...path), `content ${n}\n`.repeat(n * n));
  }
  mkdirSync(at('empty folder'));
  writeFileSync(at('large'), Buffer.concat([randomBytes(5 << 20), Buffer.alloc(3 << 20)]));
  chmodSync(at('large'), 0o751);
  utimesSync(at('large'), 86_400.5, 86_400.5);
  linkSync(at('notes.txt'), at('hard link'));
  symlinkSync('../100% é/target', at('link'));
  symlinkSync(Buffer.from('caf\xe9', 'latin1'), at('raw link'));
  execFileSync('mkfifo', [w.path('docs/pipe')]);
}

/** What `restic restore` makes of the latest snapshot. */
export async function restored(w, ...flags) {
  await w.restic('restore', 'latest', '--target', 'restored', ...flags);
  return inventory(w.path('restored'));
}

/** The latest snapshot as the cell gives it, in the form of `inventory`. */
export async function browsed(browse, folder = '') {
  const found = {};
  const { entries, problems } = await browse.list({ snapshot: 'latest', path: folder });
  expect(problems).toEqual([]);
  for (const { name, type, target, size, mtime } of entries) {
    const path = `${folder}/${name}`;
    const key = bytesOf(path).toString('latin1');
    found[key] = type === 'symlink' ? `link to ${bytesOf(target).toString('latin1')}` : type;
    if (type === 'dir') Object.assign(found, await browsed(browse, path));
    if (type !== 'file') continue;
    const content = await browse.read(path);
    const { versions } = await browse.versions({ snapshot: 'latest', path });
    expect(size).toBe(content.length);
    found[key] = describeFile(content, versions[0].mode, Date.parse(mtime));
  }
  return found;
}

import { execFileSync } from 'node:child_process';
import { closeSync, openSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { program } from '../../../../../../scripts/testbed/programs.mjs';
import { scratchFolder } from '../../../../../../scripts/testbed/scratch.mjs';
import { bootBrowse, writerFor } from '../../../../test/browse.js';
import { createWorkspace } from '../../../../test/workspace.js';
import { ZipWriter } from './zip-writer.js';

const unzip = (...args) =>
  execFileSync(program('unzip'), args, { encoding: 'utf8', maxBuffer: 2 ** 26 });
const entry = (name, size) => ({
  name: Buffer.from(name),
  mode: 0o100644,
  mtime: new Date(0),
  size,
});
const zeros = Buffer.alloc(2 ** 23);

/** Leaves a hole for each run of zeros, so that gigabytes take no room. */
function save(chunks) {
  const path = join(scratchFolder('zip'), 'test.zip');
  const file = openSync(path, 'w');
  let offset = 0;
  for (const chunk of chunks) {
    if (chunk !== zeros) writeSync(file, chunk, 0, chunk.length, offset);
    offset += chunk.length;
  }
  closeSync(file);
  return path;
}

test('a file larger than 4 GiB, and a file that starts past 4 GiB, are found by unzip', () => {
  const zip = new ZipWriter();
  const path = save([
    zip.begin(entry('huge', 513 * zeros.length)),
    ...Array.from({ length: 513 }, () => zip.data(zeros)),
    zip.end(),
    ...zip.whole(entry('after', 5), Buffer.from('hello')),
    ...zip.finish(),
  ]);
  expect(unzip('-l', path)).toMatch(/^\s*4303355904 .* huge$/m);
  expect(unzip('-p', path, 'after')).toBe('hello');
});

test('more than 65,535 entries are all there', () => {
  const zip = new ZipWriter();
  const entries = Array.from({ length: 66_000 }, (_, n) =>
    zip.whole(entry(`${n}`, 1), Buffer.from('x')),
  );
  const path = save([Buffer.concat([...entries.flat(), ...zip.finish()])]);
  expect(unzip('-Zt', path)).toMatch(/^66000 files, 66000 bytes/);
  expect(unzip('-p', path, '65999')).toBe('x');
});

test('no name in a tree leads out of the zip, or onto another entry', async () => {
  const w = await createWorkspace();
  const { dir, file, snapshot } = await writerFor(w);
  const names = ['', '.', '.. ', '../up', '..\\\\up', '.._up', '/etc/x', 'nul\\x00'];
  snapshot([dir('c:', [dir('..', [file('inner', 'x')]), ...names.map((name) => file(name, 'x'))])]);
  w.write('out.zip', await (await bootBrowse(w)).read('/c:'));
  expect(unzip('-Z1', w.path('out.zip')).trimEnd().split('\n')).toEqual(
    [
      '',
      '_.._/',
      '_.._/inner',
      '__',
      '_._',
      '_.. _',
      '.._up',
      '.._up (2)',
      '.._up (3)',
      '_etc_x',
      'nul_',
    ].map((name) => `c_/${name}`),
  );
});

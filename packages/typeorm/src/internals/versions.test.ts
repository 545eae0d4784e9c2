import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { checkVersion, installedVersion, SUPPORTED } from './versions.js';

const read = (path) => JSON.parse(readFileSync(new URL(path, import.meta.url), 'utf8'));

it('checks the ranges that the package declares, against what is installed', () => {
  expect(read('../../package.json').peerDependencies).toMatchObject(SUPPORTED);
  for (const name of Object.keys(SUPPORTED)) {
    expect(installedVersion(name)).toBe(
      read(`../../../../node_modules/${name}/package.json`).version,
    );
  }
});

it.each([
  ['pg', '8.16.3'],
  ['pg', '9.0.0'],
  ['typeorm', '1.2.0'],
  ['typeorm', '1.1.5-dev.1'],
  ['typeorm', '0.3.28'],
  ['libsql', '0.6.0'],
])('refuses %s %s', (name, version) => {
  expect(() => checkVersion(name, version)).toThrow(`npm install ${name}@${SUPPORTED[name]}`);
});

it.each([
  ['pg', '8.24.0'],
  ['typeorm', '1.1.10'],
])('accepts %s %s', (name, version) => {
  expect(() => checkVersion(name, version)).not.toThrow();
});

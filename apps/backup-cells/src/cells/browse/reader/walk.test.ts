import { expect, onTestFinished, test } from 'vitest';
import { writerFor } from '../../../../test/browse.js';
import { createWorkspace, password } from '../../../../test/workspace.js';
import { localStore } from '../storage/local-store.js';
import { openStore } from '../storage/store.js';
import { Reader } from './reader.js';
import { walk } from './walk.js';

async function walker() {
  const w = await createWorkspace();
  const { dir, file, snapshot } = await writerFor(w);
  const lost = { name: 'c', type: 'dir', subtree: 'ab'.repeat(32) };
  snapshot([dir('a', [file('x', '1')]), dir('b', [file('x', '1')]), lost, file('d', '2')]);
  const reader = new Reader(await openStore(localStore(w.path('repo')), password));
  onTestFinished(() => reader.close());
  const [{ tree }] = await reader.snapshots();
  return async (options) => {
    const paths = [];
    for await (const step of walk(reader, tree, options))
      paths.push(step.path + (step.damage ? '!' : ''));
    return paths.join(' ');
  };
}

test('a walk visits each folder before its contents, and goes on past a damaged one', async () => {
  const paths = await walker();
  expect(await paths()).toBe('/a /a/x /b /b/x /c /c! /d');
});

test('a walk leaves out a skipped folder, and enters a shared subtree once', async () => {
  const paths = await walker();
  expect(await paths({ skip: (_, path) => path === '/a' })).toBe('/a /b /b/x /c /c! /d');
  const visited = new Set();
  expect(await paths({ visited })).toBe('/a /a/x /b /c /c! /d');
  expect(await paths({ visited })).toBe('');
  await expect(paths({ signal: AbortSignal.abort(new Error('enough')) })).rejects.toThrow('enough');
});

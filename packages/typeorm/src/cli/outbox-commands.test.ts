import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { IRQ, Service } from '@cellwork/net';
import { expect, it } from 'vitest';
import { scratchFolder } from '../../../../scripts/testbed/scratch.mjs';
import { startNode } from '../../test/child.js';
import { NEVER, recorder, startCells } from '../../test/programs/cells.js';
import { parseInvocation } from './arguments.js';

it('shows, discards and retries dead letters, which a running relay then takes', async () => {
  let broken = true;
  const print = recorder(Service, { scope: 'publish' }, () => {
    if (broken) throw new Error('Out of \u001b[31mink');
  });
  const { outbox, database, drained } = await startCells(
    'postgres',
    { Test: { listen: { print } } },
    { outbox: { maxAttempts: 1, pollInterval: NEVER } },
  );
  for (const id of ['a', 'b'])
    await outbox.enqueue(new IRQ({ to: 'Test:print' }, { n: 1n }), { id });
  await expect.poll(() => outbox.stats()).toMatchObject({ dead: 2 });
  const from = join(scratchFolder('cli'), 'source.mjs');
  writeFileSync(from, `export default ${JSON.stringify({ ...database, outbox: true })};`);
  const run = (...args) =>
    startNode('bin/cellwork-typeorm.js', ['outbox', ...args, '--from', from]).ended;

  const [text, json, stats] = await Promise.all([
    run('list', '--limit', '1'),
    run('list', '--json'),
    run('stats'),
  ]);
  expect(text.stdout.replace(/queued: .*/, 'queued: …').split('\n')).toEqual([
    'a',
    '  to:    Test:print',
    '  state: dead, attempts: 1, queued: …',
    '  body:  { n: 1n }',
    '  error: Out of \\x1b[31mink',
    'There are more. Raise --limit to see them.',
    '',
  ]);
  expect(JSON.parse(json.stdout).messages).toMatchObject([
    { id: 'a', body: { n: '1' } },
    { id: 'b' },
  ]);
  expect(stats.stdout).toBe('Pending: 0\nDead letters: 2\n');

  expect(await run('discard', 'a', 'z')).toMatchObject({
    code: 1,
    stdout: 'Discarded a\nThere is no message z\n',
  });
  broken = false;
  expect(await run('retry', '--all')).toMatchObject({
    code: 0,
    stdout: 'Retrying b\n',
    stderr: '',
  });
  await drained();
}, 120_000);

it.each([
  ['outbox', 'outbox takes list'],
  ['outbox purge', 'Unknown command "outbox purge"'],
  ['outbox discard', 'takes ids, or --all'],
  ['outbox retry a --all', 'takes ids, or --all'],
  ['outbox list --state gone', '--state is'],
  ['outbox list --limit 0', '--limit is'],
  ['seed --fake', 'seed does not take --fake'],
  ['revert --to A', 'revert does not take --to'],
])('refuses "%s"', (line, message) => {
  expect(() => parseInvocation([...line.split(' '), '--from', 'a.js'])).toThrow(message);
});

import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';

import { describe, expect, it } from 'vitest';
import { scratchFolder } from '../../../../scripts/testbed/scratch.mjs';
import { startNode } from '../../test/child.js';
import { ask, emptyDatabase } from '../../test/databases.js';
import { parseInvocation } from './arguments.js';

const SHOP = join(import.meta.dirname, '../../test/programs/shop.mjs');
const BIN = 'bin/cellwork-typeorm.js';

describe('cellwork-typeorm', () => {
  it('takes an application from its entities to a seeded database, and back', async () => {
    const [cwd, database] = [scratchFolder('cli'), await emptyDatabase('postgres')];
    const env = { DATABASE: JSON.stringify(database) };
    const run = (...args) => startNode(BIN, [...args, '--from', SHOP], { cwd, env }).ended;

    const { file } = JSON.parse((await run('generate', 'add products', '--json')).stdout);
    expect(file).toMatch(/^migrations\/\d{13}-AddProducts\.ts$/);
    const code = readFileSync(join(cwd, file), 'utf8').replace(
      /^import.*| implements \w+|: (QueryRunner|Promise<void>)/g,
      '',
    );
    writeFileSync(join(cwd, file.replace('.ts', '.mjs')), code);

    const before = await run('check');
    expect(before.code).toBe(1);
    expect(before.stdout).toMatch(
      /^Pending: AddProducts\d+\nMissing from the database: CREATE TABLE "product"/,
    );
    expect((await run('run')).stdout).toMatch(/^Applied AddProducts\d+\n$/);
    const [check, show, seed] = await Promise.all([
      run('check', '--json'),
      run('show'),
      run('seed'),
    ]);
    expect([check.code, JSON.parse(check.stdout)]).toEqual([
      0,
      { ok: true, pending: [], unknown: [], drift: [] },
    ]);
    expect(show.stdout).toMatch(/^\[X\] AddProducts\d+\n$/);
    expect(seed).toMatchObject({ code: 0, stdout: 'Seeded tea\n', stderr: '' });
    expect(await ask(database, 'SELECT name FROM product')).toEqual([{ name: 'tea' }]);
    expect((await run('revert')).stdout).toMatch(/^Reverted AddProducts\d+\n$/);
    expect((await run('run', '--fake')).stdout).toMatch(/^Marked as applied: AddProducts\d+\n$/);
    await expect(ask(database, 'SELECT name FROM product')).rejects.toThrow('does not exist');
  }, 120_000);

  const typeorm = pathToFileURL(
    join(import.meta.dirname, '../../../../node_modules/typeorm/index.mjs'),
  );
  it.each([
    [
      'a function that gives options',
      `export default async () => ({ type: 'sqlite', database: 'a.db' });`,
      0,
      'No migrations.',
    ],
    [
      'a DataSource as the only export',
      `import { DataSource } from '${typeorm}';
       import { createRequire } from 'node:module';
       const driver = createRequire('${typeorm}')('libsql');
       export const db = new DataSource({ type: 'better-sqlite3', database: 'a.db', driver });`,
      0,
      'No migrations.',
    ],
    ['something else', 'export default 1;', 2, 'error: The default export of from.mjs must be'],
    [
      'a file that is no database',
      `export default { type: 'sqlite', database: 'from.mjs' };`,
      1,
      'error: Cannot connect',
    ],
  ])('answers for %s', async (_, text, code, start) => {
    const cwd = scratchFolder('cli');
    writeFileSync(join(cwd, 'from.mjs'), text);
    const end = await startNode(BIN, ['show', '--from', 'from.mjs'], { cwd }).ended;
    expect([end.code, `${end.stdout}${end.stderr}`.slice(0, start.length)]).toEqual([code, start]);
    expect(end.stderr).not.toContain('    at ');
  });

  it('creates an empty migration with no database, but never outside its folder', async () => {
    const cwd = scratchFolder('cli');
    const create = (name) => startNode(BIN, ['create', name, '--dir', 'db'], { cwd }).ended;
    const file = (await create('fill-tags')).stdout.trim().replace('Wrote ', '');
    expect(readFileSync(join(cwd, file), 'utf8')).toMatch(/export class FillTags\d{13} implements/);
    expect((await create('../escape')).code).toBe(2);
  });

  it.each([
    [[], 'Name a command.'],
    [['migrate'], 'Unknown command "migrate".'],
    [['run'], 'run needs --from FILE.'],
    [['generate', '--from', 'a.js'], 'generate takes one name.'],
    [['show', '--form', 'a.js'], '--form'],
  ])('refuses the arguments %j', (args, message) => {
    expect(() => parseInvocation(args)).toThrow(message);
  });
});

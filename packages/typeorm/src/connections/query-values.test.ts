import { inspect } from 'node:util';
import { createLogger } from '@cellwork/di';
import { pino } from 'pino';
import { expect, it, vi } from 'vitest';
import { boot, failure } from '../../test/boot.js';
import { KINDS, SERVERS } from '../../test/databases.js';

const SECRET = 'hunter2';

function expectHidden(error, reason) {
  const lines = [inspect(error, { depth: 9 })];
  const keep = (line) => lines.push(line) > 0;
  pino({}, { write: keep }).error(error);
  const write = vi.spyOn(process.stderr, 'write').mockImplementation(keep);
  for (const format of ['text', 'json'] as const)
    createLogger('ERROR', { format }).error('Failed', error);
  write.mockRestore();
  expect(lines).toHaveLength(4);
  for (const line of lines) {
    expect(line).toMatch(reason);
    expect(line).not.toContain(SECRET);
  }
}

it.each(KINDS)('keeps the values of a failed statement out of logs on %s', async (kind) => {
  const { db, tx } = await boot(kind);
  const sql = `INSERT INTO note (id, value) VALUES (${kind === 'postgres' ? '$1' : '?'}, NULL)`;
  const insert = () => db.query(sql, [SECRET]);
  for (const error of [await failure(insert()), await failure(tx(insert))]) {
    expectHidden(error, /INSERT INTO note/);
    expect(error.parameters).toEqual([SECRET]);
  }
  // The failure is then the cause of another error.
  if (kind === 'postgres') expectHidden(await failure(tx(() => insert().catch(() => {}))), /null/);
});

it.each(SERVERS)('and those of a failed stream on %s', async (kind) => {
  const { db } = await boot(kind);
  const sql = kind === 'postgres' ? 'SELECT $1::text::json' : 'SELECT ?, missing FROM note';
  await using runner = db.createQueryRunner();
  const rows = await runner.stream(sql, [SECRET]);
  expectHidden(await failure(rows.toArray()), /json|missing/);
});

it('and those that PostgreSQL quotes at the commit', async () => {
  const { db, tx } = await boot('postgres');
  await db.query('CREATE TABLE login (token text UNIQUE DEFERRABLE INITIALLY DEFERRED)');
  const error = await failure(tx(() => db.query('INSERT INTO login VALUES ($1), ($1)', [SECRET])));
  expectHidden(error, /login_token_key/);
  expect(error.detail).toContain(SECRET);
});

import { copyFileSync, existsSync, writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import Database from 'libsql';
import { describe, expect, it, onTestFinished } from 'vitest';
import { boot, failure } from '../../test/boot.js';
import { ask, emptyDatabase } from '../../test/databases.js';
import { openSource } from '../index.js';

function lock({ database }) {
  const other = new Database(database);
  other.exec('BEGIN IMMEDIATE');
  onTestFinished(() => void other.close());
  return () => other.exec('COMMIT');
}

describe.each([
  ['sqlite', {}],
  ['better-sqlite3', { driver: Database }],
])('the type %s', (type, driver) => {
  const start = (options = {}) => boot('sqlite', { options: { type, ...driver, ...options } });

  it.each([null, Buffer.from([0, 255]), Buffer.alloc(0), 'é😀', 1.5])(
    'gives back a lone %o',
    async (value) => {
      const { db } = await start();
      expect(await db.query('SELECT ? AS value', [value])).toEqual([{ value }]);
    },
  );

  it('waits for another connection’s lock, with the event loop free', async () => {
    const { tx, add, saved, database } = await start();
    const unlock = lock(database);
    const writes = Promise.all([add('a'), tx(() => add('b'))]);
    await sleep(50);
    unlock();
    await writes;
    expect(await saved()).toEqual(['a', 'b']);
  });

  it('gives up on a lock in time, and commits later writes', async () => {
    const { tx, add, saved, database, db } = await start({ acquireTimeout: 50 });
    const unlock = lock(database);
    for (const write of [
      () => add('a'),
      () => tx(() => {}),
      () => db.query('PRAGMA user_version = 2'),
    ]) {
      expect((await failure(write())).code).toBe('ACQUIRE_TIMEOUT');
    }
    unlock();
    await db.query(`INSERT INTO note (id) VALUES ('b')`);
    expect(await saved()).toEqual(['b']);
  });
});

describe('SQLite', () => {
  it('writes nothing more once it has rolled a transaction back by itself', async () => {
    const { tx, add, saved, db } = await boot('sqlite');
    const clash = () => db.query(`INSERT OR ROLLBACK INTO note (id) VALUES ('a')`).catch(() => {});
    const swallow = (then) => failure(tx(() => add('a').then(then)));
    expect((await swallow(clash)).code).toBe('TRANSACTION_ABORTED');
    expect((await swallow(() => clash().then(() => add('b')))).code).toBe('TRANSACTION_ABORTED');
    await swallow(() =>
      Promise.allSettled([clash(), db.query(`INSERT INTO note (id) VALUES ('c')`)]),
    );
    expect(await saved()).toEqual([]);
  });

  it('reports a full disk, even when the error is swallowed', async () => {
    const { tx, add, saved, db } = await boot('sqlite');
    await db.query('PRAGMA max_page_count = 10');
    const error = await failure(
      tx(() => add('a').then(() => add('x'.repeat(1e6)).catch(() => {}))),
    );
    expect(error).toMatchObject({ code: 'TRANSACTION_ABORTED', cause: { code: 'SQLITE_FULL' } });
    expect(await saved()).toEqual([]);
  });

  it.each([
    ['SELECT ?, ?', [1], 'takes 2 parameters, but got 1'],
    ['SELECT 1; DELETE FROM note', [], 'exactly one statement'],
    ['SELECT ?', ['a\0b'], 'NUL'],
  ])(
    'refuses %j with %j, which libsql would get wrong in silence',
    async (sql, parameters, message) => {
      await expect((await boot('sqlite')).db.query(sql, parameters)).rejects.toThrow(message);
    },
  );

  it('takes a trigger, and marks inside text, as one statement', async () => {
    const { db, tx, add, saved } = await boot('sqlite');
    await tx(() =>
      db.query(`CREATE TRIGGER echo AFTER INSERT ON note WHEN new.id = 'a' BEGIN
      INSERT INTO note (id) VALUES ('?;'); SELECT CASE WHEN 1 THEN 1 END; END; -- done?`),
    );
    await add('a');
    expect(await saved()).toEqual(['?;', 'a']);
  });

  it('can be copied while open, and is one whole file once closed', async () => {
    const { db, add, app, database } = await boot('sqlite');
    await add('a');
    await db.query('VACUUM INTO ?', [`${database.database}.live`]);
    await app.close();
    copyFileSync(database.database, `${database.database}.cold`);
    for (const copy of ['live', 'cold']) {
      const options = { database: `${database.database}.${copy}` };
      expect(await ask(options, 'SELECT id FROM note')).toEqual([{ id: 'a' }]);
    }
  });

  it('names a file that is missing or is no database, and leaves it alone', async () => {
    const database = await emptyDatabase('sqlite');
    await expect(openSource({ ...database, fileMustExist: true })).rejects.toThrow(
      'does not exist',
    );
    expect(existsSync(database.database)).toBe(false);
    writeFileSync(database.database, 'plain text '.repeat(500));
    await expect(openSource(database)).rejects.toThrow('test.db: file is not a database');
  });

  it('stays read-only when opened so', async () => {
    const { database } = await boot('sqlite');
    const { tx, add } = await boot(database, { options: { readonly: true, synchronize: false } });
    await tx(() => {}, { readOnly: true });
    await expect(add('a')).rejects.toThrow('readonly');
  });
});

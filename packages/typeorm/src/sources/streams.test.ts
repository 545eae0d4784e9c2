import { once } from 'node:events';
import { describe, expect, it, vi } from 'vitest';
import { boot, failure, Note } from '../../test/boot.js';
import { ask, SERVERS } from '../../test/databases.js';
import { startProxy } from '../../test/proxy.js';

const series = (kind, count) =>
  kind === 'postgres' ? `generate_series(1, ${count}) AS seq` : `seq_1_to_${count}`;

async function withNotes(kind, count, database = kind) {
  const test = await boot(database, { options: { poolSize: 1 } });
  await test.db.query(`INSERT INTO note (id) SELECT seq FROM ${series(kind, count)}`);
  const stream = (manager = test.db.manager) => manager.createQueryBuilder(Note, 'n').stream();
  return { ...test, stream };
}

describe.each(SERVERS)('a stream on %s', (kind) => {
  it('lets its reader write, also in savepoints that fail', async () => {
    const { db, tx, add, stream, saved } = await withNotes(kind, 250);
    let count = 0;
    await tx(async () => {
      for await (const { n_id: id } of await stream()) {
        if (++count % 2) await db.manager.delete(Note, id);
        else await failure(db.transaction(() => add(id)));
      }
    });
    expect([count, (await saved()).length]).toEqual([250, 125]);
  });

  it('can be read inside a savepoint, and beside another stream', async () => {
    const { db, tx, stream } = await withNotes(kind, 350);
    const lengths = await tx(async () => {
      const streams = [await stream(), await stream()];
      return db.transaction(() =>
        Promise.all(streams.map(async (one) => (await one.toArray()).length)),
      );
    });
    expect(lengths).toEqual([350, 350]);
  });

  it('ends with a savepoint that is undone, and leaves the transaction alive', async () => {
    const { db, tx, add, stream, saved } = await withNotes(kind, 350);
    await tx(async () => {
      const left = await failure(
        db.transaction(async () => Promise.reject({ rows: await stream() })),
      );
      const runner = db.createQueryRunner();
      await runner.startTransaction();
      await stream(runner.manager);
      await runner.rollbackTransaction();
      const halfRead = async () => {
        for await (const row of await stream()) await add(row.n_id);
      };
      await failure(db.transaction(halfRead));
      expect((await failure(left.rows.toArray())).code).toBe('TRANSACTION_ENDED');
      for await (const _ of await stream()) break;
      await add('kept');
      if (kind === 'postgres') await expect.poll(() => db.query('TABLE pg_cursors')).toEqual([]);
    });
    expect(await saved()).toContain('kept');
  });

  it('lets its reader write on the same runner, outside a transaction', async () => {
    const { db, stream, saved } = await withNotes(kind, 150);
    const runner = db.createQueryRunner();
    for await (const row of await stream(runner.manager))
      await runner.manager.delete(Note, row.n_id);
    await runner.release();
    expect(await saved()).toEqual([]);
  });

  it('can be read after a commit, but not after a rollback', async () => {
    const { db, tx, stream } = await withNotes(kind, 350);
    expect(await (await tx(() => stream())).toArray()).toHaveLength(350);
    const own = await db.createQueryBuilder(Note, 'n').useTransaction(true).stream();
    expect(await own.toArray()).toHaveLength(350);
    const undone = await failure(tx(async () => Promise.reject({ rows: await stream() })));
    expect((await failure(undone.rows.toArray())).code).toBe('TRANSACTION_ENDED');
  });

  it('gives the server’s refusal to its reader', async () => {
    const { db, tx } = await withNotes(kind, 1);
    const read = async () => {
      const rows = await db.createQueryBuilder(Note, 'n').where('nothing = 1').stream();
      return (await failure(rows.toArray())).message;
    };
    expect(await read()).toContain('nothing');
    expect(await failure(tx(async () => Promise.reject(await read())))).toContain('nothing');
  });

  it('fails when its connection dies', async () => {
    const { database } = await boot(kind);
    const proxy = await startProxy(database);
    const { stream } = await withNotes(kind, 1, proxy.database);
    proxy.rule = (text) => (text.includes('n_id') ? 'drop' : undefined);
    await failure((await stream()).toArray());
    proxy.rule = () => undefined;
    expect(await ask(database, 'SELECT id FROM note')).toHaveLength(1);
  });

  it('fails when its source closes before it has been read', async () => {
    const { db } = await boot(kind);
    const rows = await db.createQueryRunner().stream(`SELECT seq FROM ${series(kind, 5e6)}`);
    await expect.poll(() => rows.readableLength).toBeGreaterThan(0);
    // Skips the time that closing gives to running work.
    vi.useFakeTimers({ toFake: ['setTimeout'] });
    const closed = db.destroy();
    await vi.advanceTimersByTimeAsync(5000).finally(() => vi.useRealTimers());
    await closed;
    expect((await failure(rows.toArray())).message).toContain('it was closed');
  });

  it('holds no more than a stated number of rows in memory', async () => {
    const { tx } = await boot(kind);
    const outcome = await tx(async (manager) => {
      const rows = await manager.queryRunner.stream(`SELECT seq FROM ${series(kind, 101_000)}`);
      await once(rows, 'readable');
      await manager.query('SELECT 1');
      return [rows.readableLength < 1000, rows.destroy().errored?.code];
    });
    // PostgreSQL has a cursor, and need not read ahead.
    expect(outcome).toEqual(kind === 'postgres' ? [true, undefined] : [false, 'STREAM_OVERFLOW']);
  });
});

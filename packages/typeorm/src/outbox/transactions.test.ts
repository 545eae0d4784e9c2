import { defineEvent, IRQ, Listener, Service } from '@cellwork/net';
import { describe, expect, it, onTestFinished } from 'vitest';
import { startPgBouncer } from '../../../../scripts/testbed/pgbouncer.mjs';
import { createDatabase } from '../../../../scripts/testbed/postgres.mjs';
import { failure, Note } from '../../test/boot.js';
import { ask, emptyDatabase, KINDS, OUR_SESSIONS, SERVERS } from '../../test/databases.js';
import { NEVER, recorder, startCells } from '../../test/programs/cells.js';
import { Transactional } from '../index.js';
import { withRollback } from '../testing/index.js';

const message = (body) => new IRQ({ to: 'Test:print' }, body);

/** With no polling, only a commit can set off a delivery. */
async function start(kind, options = {}) {
  const print = recorder(Service, { scope: 'publish' });
  const outbox = { pollInterval: NEVER, ...options.outbox };
  const test = await startCells(kind, { Test: { listen: { print } } }, { ...options, outbox });
  return { ...test, bodies: () => print.got.map(({ body }) => body) };
}

describe.each(KINDS)('a message on %s shares the fate of', (kind) => {
  it('a runner’s transaction', async () => {
    const { db, outbox, drained, bodies } = await start(kind);
    const runner = db.createQueryRunner();
    onTestFinished(() => runner.release());
    for (const end of ['rollbackTransaction', 'commitTransaction']) {
      await runner.startTransaction();
      await outbox.enqueue(message(end), { manager: runner.manager, key: 'k' });
      await runner[end]();
    }
    const undone = () => outbox.enqueue(message('undone')).then(() => Promise.reject(new Error()));
    await failure(runner.manager.transaction(undone));
    await runner.manager.transaction(() => outbox.enqueue(message('callback')));
    await drained();
    expect(bodies().toSorted()).toEqual(['callback', 'commitTransaction']);
  });

  it('the transaction of a plain save, when a subscriber queues it', async () => {
    const options = { entities: [Note], synchronize: true };
    const { db, outbox, drained, bodies } = await start(kind, options);
    db.subscribers.push({
      async afterInsert({ entity, manager }) {
        await outbox.enqueue(message(entity.id));
        await outbox.enqueue(message(entity.id), { manager });
        if (entity.id === 'undone') throw new Error('no');
      },
    });
    await failure(db.getRepository(Note).save({ id: 'undone' }));
    await db.getRepository(Note).save({ id: 'kept' });
    await drained();
    expect(bodies()).toEqual(['kept', 'kept']);
  });

  it('a test’s transaction, in which the relay, keys and the inbox work as ever', async () => {
    const event = defineEvent('Test:Noted');
    const note = recorder(Listener, { event }, ({ body: id }) => db.manager.insert(Note, { id }));
    Transactional({ once: true })(note);
    const options = { entities: [Note], synchronize: true, outbox: { pollInterval: NEVER } };
    const cells = { Test: { listeners: { note } } };
    const { app, db, tx, outbox, drained } = await startCells(kind, cells, options);
    const emit = (id) => outbox.emit(event, id, { id, key: 'k' });
    for (const _ of [1, 2]) {
      await withRollback(app, async () => {
        await failure(tx(() => emit('undone').then(() => Promise.reject(new Error()))));
        await tx(() => emit('a').then(() => emit('b'))).then(drained);
        await emit('a').then(drained);
        expect(await db.manager.count(Note)).toBe(2);
      });
      expect(await db.manager.count(Note)).toBe(0);
    }
    expect(note.got.map(({ body }) => body)).toEqual(['a', 'b', 'a', 'b']);
  });
});

describe('the outbox', () => {
  it.each(SERVERS)('on %s, delivers what is queued while a tenant is chosen', async (kind) => {
    const tenant = await start(kind, { outbox: { relay: false } });
    const { schema, database } = tenant.db.driver;
    // Being lazy, it first looks for its table inside the tenant's transaction.
    const home = await start(kind, { lazy: true, poolSize: 1, outbox: { relay: false } });
    await home.tx(async (manager) => {
      await manager.query(kind === 'mysql' ? `USE ${database}` : `SET search_path TO ${schema}`);
      await home.outbox.enqueue(message('of a tenant'), { key: 'k' });
    });
    await home.outbox.flush();
    expect([home.bodies(), await tenant.outbox.list()]).toEqual([['of a tenant'], []]);
  });

  it('keeps to a source’s schema and prefix', async () => {
    const database = await emptyDatabase('postgres');
    await ask(database, 'CREATE SCHEMA "Out Box"');
    const { outbox, drained, bodies, sources } = await start(database, {
      schema: 'Out Box',
      entityPrefix: 'app_',
    });
    await outbox.enqueue(message('a'), { key: 'k' });
    await drained();
    expect([bodies(), await sources.migrator().drift()]).toEqual([['a'], []]);
    expect(await ask(database, 'SELECT * FROM "Out Box".app_cellwork_outbox')).toEqual([]);
  });

  it('refuses a manager that is not its own', async () => {
    const [{ outbox }, other] = [await start('sqlite'), await start('sqlite')];
    const codes = [{}, other.db.manager].map(
      async (manager) => (await failure(outbox.enqueue(message(1), { manager }))).code,
    );
    expect(await Promise.all(codes)).toEqual(['INVALID_OPTION', 'NO_OUTBOX']);
  });

  it('hears of another process’s commit without polling, also after losing its connection', async () => {
    const { database, bodies } = await start('postgres');
    const { outbox } = await start(database, { outbox: { relay: false } });
    const listening = `${OUR_SESSIONS} AND query LIKE 'LISTEN%'`;
    const pids = async () =>
      (await ask(database, `SELECT pid FROM ${listening}`)).map((r) => r.pid);
    let old;
    for (const round of [1, 2]) {
      await expect.poll(async () => (await pids()).filter((pid) => pid !== old)).toHaveLength(1);
      await outbox.enqueue(message(round));
      await expect.poll(bodies).toContain(round);
      [old] = await pids();
      await ask(database, `SELECT pg_terminate_backend(${old})`);
    }
  });

  it('works through PgBouncer, by polling or by listening past it', async () => {
    const direct = await createDatabase();
    const bouncer = await startPgBouncer(direct, { poolSize: 2 });
    onTestFinished(() => bouncer.close());
    const database = { type: 'postgres', url: bouncer.url };
    const { outbox } = await start(database, { outbox: { relay: false } });
    for (const settings of [{ pollInterval: 20 }, { listen: direct }]) {
      const { app, bodies, logs } = await start(database, { outbox: settings });
      for (const n of [1, 2, 3]) await outbox.enqueue(message(n), { key: 'k' });
      await expect.poll(bodies).toEqual([1, 2, 3]);
      await expect
        .poll(() => logs)
        .toEqual(
          settings.listen ? [] : [expect.stringContaining('cannot LISTEN through a pooler')],
        );
      await app.close();
    }
  });
});

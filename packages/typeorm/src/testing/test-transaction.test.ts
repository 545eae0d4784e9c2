import { setImmediate as nextTurn } from 'node:timers/promises';
import { IRQ, Sender, Service } from '@cellwork/net';
import { EntityManager } from 'typeorm';
import { describe, expect, it } from 'vitest';
import { boot, failure, latch, Note } from '../../test/boot.js';
import { KINDS } from '../../test/databases.js';
import { afterCommit, Outbox, Transactional } from '../index.js';
import { startTestTransaction, withRollback } from './index.js';

const no = new Error('no');
const ids = async (db) =>
  (await db.manager.find(Note, { order: { id: 'ASC' } })).map(({ id }) => id);

@Transactional()
@Service({ scope: 'publish' })
class Write {
  constructor(
    readonly irq: IRQ,
    readonly manager: EntityManager,
    readonly sender: Sender,
  ) {}

  async handle() {
    const { id, inner, fails } = this.irq.body;
    await this.manager.insert(Note, { id });
    afterCommit(() => this.manager.insert(Note, { id: `after ${id}` }));
    if (inner) await this.sender.send(new IRQ({ to: 'Test:Write' }, inner)).catch(() => {});
    if (fails) throw no;
  }
}

describe.each(KINDS)('a test’s transaction on %s', (kind) => {
  it('holds what services, their sends and their hooks write, and then undoes it', async () => {
    const { app, db, send, saved, add } = await boot(kind, { listen: { Write } });
    await add('seed');
    await withRollback(app, async () => {
      await send('Write', { id: 'a', inner: { id: 'b', inner: { id: 'c', fails: true } } });
      await failure(send('Write', { id: 'd', fails: true }));
      expect(await ids(db)).toEqual(['a', 'after a', 'after b', 'b', 'seed']);
      expect(await saved()).toEqual(['seed']);
    });
    await add('real');
    expect(await saved()).toEqual(['real', 'seed']);
  });

  it('delivers the outbox’s messages of committed work only', async () => {
    const options = { outbox: { relay: false } };
    const { app, db, tx, saved } = await boot(kind, { listen: { Write }, options });
    const outbox = app.get(Outbox);
    const enqueue = (id) => outbox.enqueue(new IRQ({ to: 'Test:Write' }, { id }));
    await withRollback(app, async () => {
      await tx(() => enqueue('kept'));
      await failure(tx(() => enqueue('undone').then(() => Promise.reject(no))));
      expect(await outbox.flush()).toMatchObject({ delivered: 1, pending: 0 });
      expect(await ids(db)).toEqual(['after kept', 'kept']);
      await enqueue('left');
    });
    expect([await saved(), await outbox.list()]).toEqual([[], []]);
  });

  it('keeps work that runs at once apart, and outlasts failed statements', async () => {
    const { db, tx, add, saved } = await boot(kind);
    const test = await startTestTransaction(db);
    const nested = (id) => tx(() => add(id), { propagation: 'NESTED' });
    const both = (id) =>
      tx(() => tx(() => nested(id), { propagation: 'REQUIRES_NEW' }), { propagation: 'NESTED' });
    await add('a');
    await Promise.allSettled([
      tx(() => add('undone').then(() => add('a'))),
      add('a'),
      db.manager.save(Note, { id: 'b' }),
      tx(() => both('c')),
      add('d'),
    ]);
    await expect(tx(() => add('e'), { readOnly: true })).rejects.toThrow('read-only');
    expect((await failure(db.query('COMMIT'))).code).toBe('TRANSACTION_CONTROL');
    expect((await failure(startTestTransaction(db))).code).toBe('INCOMPATIBLE_TRANSACTION');
    expect(await ids(db)).toEqual(['a', 'b', 'c', 'd']);
    await test.rollback();
    await test.rollback();
    expect(await saved()).toEqual([]);
  });

  it('undoes a transaction that times out, and goes on', async () => {
    const { app, db, tx, add } = await boot(kind);
    await withRollback(app, async () => {
      const hang = () => add('a').then(() => latch().opened);
      expect((await failure(tx(hang, { timeout: 100 }))).code).toBe('TRANSACTION_TIMEOUT');
      await add('b');
      expect(await ids(db)).toEqual(['b']);
    });
  });

  it('lets other work run while a runner’s transaction waits for it', async () => {
    const { app, db, send, logs } = await boot(kind, { listen: { Write } });
    await withRollback(app, async () => {
      const runner = db.createQueryRunner();
      await runner.startTransaction();
      await runner.manager.insert(Note, { id: 'a' });
      await send('Write', { id: 'b' });
      await runner.commitTransaction();
      await runner.startTransaction();
      await runner.manager.insert(Note, { id: 'undone' });
      await db.manager.count(Note);
      await runner.rollbackTransaction();
      await runner.release();
      expect(await ids(db)).toEqual(['a', 'after b', 'b']);
    });
    expect(logs.join()).not.toContain('Outside tests');
  });

  it('keeps work that arrives during a runner’s commit out of the next transaction', async () => {
    const { app, db, tx, add } = await boot(kind);
    await withRollback(app, async () => {
      const runner = db.createQueryRunner();
      await runner.startTransaction();
      await runner.manager.insert(Note, { id: 'a' });
      await db.manager.count(Note);
      const committed = runner.commitTransaction();
      await Promise.all([
        nextTurn().then(() => tx(() => add('late'))),
        committed.then(() => failure(tx(() => add('b').then(() => Promise.reject(no))))),
      ]);
      await runner.release();
      expect(await ids(db)).toEqual(['a', 'late']);
    });
  });

  it('takes in a runner that is older than it, and lets it go again', async () => {
    const { app, db, saved } = await boot(kind);
    const runner = db.createQueryRunner();
    await runner.query('CREATE TEMPORARY TABLE mine (n int)');
    for (const write of ['insert', 'save']) {
      await withRollback(app, async () => {
        await runner.manager[write](Note, { id: write });
        expect(await ids(db)).toEqual([write]);
      });
    }
    expect(await runner.query('SELECT n FROM mine')).toEqual([]);
    await runner.manager.insert(Note, { id: 'real' });
    await withRollback(app, () => runner.query('SELECT 1').then(() => runner.release()));
    expect(await saved()).toEqual(['real']);
  });

  it('says when a rollback takes a send’s commit with it', async () => {
    const { app, send, logs } = await boot(kind, { listen: { Write } });
    await withRollback(app, () =>
      failure(send('Write', { id: 'a', inner: { id: 'b' }, fails: true })),
    );
    expect(logs.join()).toContain('Outside tests, that would be kept');
  });

  it('rolls back when the test throws, with the work that it did not await', async () => {
    const { app, send, saved } = await boot(kind, { listen: { Write } });
    let sent;
    const test = () => {
      sent = send('Write', { id: 'a', inner: { id: 'b' } }).catch(() => {});
      throw no;
    };
    expect(await failure(withRollback(app, test))).toBe(no);
    await sent;
    expect(await saved()).toEqual([]);
  });
});

it('fails work that still waits for its turn at the end, and leaves the next test alone', async () => {
  const { app, db, tx, add, saved } = await boot('sqlite');
  const [begun, abandoned] = [latch(), latch()];
  const test = await startTestTransaction(app);
  const stuck = failure(
    tx(() =>
      add('a')
        .then(begun.open)
        .then(() => abandoned.opened),
    ),
  );
  await begun.opened;
  const waiting = failure(add('b'));
  await test.rollback();
  expect((await waiting).code).toBe('TRANSACTION_ENDED');
  await withRollback(app, async () => {
    await add('c');
    abandoned.open();
    expect((await stuck).code).toBe('TRANSACTION_ENDED');
    expect(await ids(db)).toEqual(['c']);
  });
  expect(await saved()).toEqual([]);
});

it('checks PostgreSQL’s deferred constraints where a commit would', async () => {
  const { app, db, tx, add } = await boot('postgres');
  await db.query('ALTER TABLE note ADD UNIQUE (value) DEFERRABLE INITIALLY DEFERRED');
  await withRollback(app, async () => {
    await add('a');
    expect((await failure(tx(() => add('b')))).code).toBe('23505');
    await tx(() => add('c').then(() => db.manager.delete(Note, 'a')));
    expect(await ids(db)).toEqual(['c']);
  });
});

it('refuses what would commit it on MySQL', async () => {
  const { app, db, add, saved } = await boot('mysql');
  await withRollback(app, async () => {
    await add('a');
    expect((await failure(db.query('CREATE TABLE t (n int)'))).code).toBe('TRANSACTION_CONTROL');
  });
  expect(await saved()).toEqual([]);
});

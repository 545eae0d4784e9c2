import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it } from 'vitest';
import { boot, failure, latch, Note } from '../../test/boot.js';
import { KINDS, SERVERS } from '../../test/databases.js';
import { afterCommit, afterRollback, QueryRunner } from '../index.js';

const no = new Error('no');

/** The pattern that TypeORM's manual gives for a runner. */
async function onRunner(db, work, isolation?) {
  const runner = db.createQueryRunner();
  try {
    await runner.startTransaction(isolation);
    await work(runner.manager);
    await runner.commitTransaction();
  } catch (error) {
    if (runner.isTransactionActive) await runner.rollbackTransaction();
    throw error;
  } finally {
    await runner.release();
  }
}

const insert = (id, fails?) => async (manager) => {
  await manager.insert(Note, { id });
  await manager.insert(Note, { id: `${id}2` });
  if (fails) throw no;
};

describe.each(KINDS)('a runner made inside a transaction on %s', (kind) => {
  it('has its own data, manager and end', async () => {
    const { db, tx, add, saved } = await boot(kind);
    const kept = await tx(async (manager) => {
      const [one, two] = [db.createQueryRunner(), db.createQueryRunner()];
      one.data.user = 'ann';
      expect([two.data, manager.queryRunner.data]).toEqual([{}, {}]);
      expect(new Set([one.manager, two.manager, manager]).size).toBe(3);
      await one.release();
      expect([one.isReleased, two.isReleased]).toEqual([true, false]);
      await expect(one.query('SELECT 1')).rejects.toThrow('already released');
      await expect(one.manager.transaction(add)).rejects.toThrow('already released');
      await two.manager.insert(Note, { id: 'a' });
      return two;
    });
    expect([kept.isReleased, kept.isTransactionActive]).toEqual([true, false]);
    expect(await saved()).toEqual(['a']);
  });

  it('undoes its own work alone, beside other runners and repositories', async () => {
    const { db, tx, add, saved } = await boot(kind);
    await tx(() =>
      Promise.allSettled([
        onRunner(db, insert('a', true)),
        onRunner(db, insert('b')),
        add('c'),
        onRunner(db, insert('d', true)),
        db.transaction(insert('e')),
      ]),
    );
    expect(await saved()).toEqual(['b', 'b2', 'c', 'e', 'e2']);
  });

  it('lets the work that it awaits go ahead, to any depth', async () => {
    const { db, tx, add, saved } = await boot(kind);
    const around = (id, inner) => (manager) => manager.insert(Note, { id }).then(inner);
    await tx(async () => {
      await onRunner(
        db,
        around('a', () => add('b').then(() => onRunner(db, insert('c')))),
      );
      await failure(
        onRunner(
          db,
          around('d', () => onRunner(db, insert('e', true))),
        ),
      );
      await failure(
        onRunner(
          db,
          around('f', () => db.manager.count(Note).then(() => Promise.reject(no))),
        ),
      );
    });
    expect(await saved()).toEqual(['a', 'b', 'c', 'c2']);
  });

  it('fails the transaction when its rollback would take other work along', async () => {
    const { db, tx, add, saved } = await boot(kind);
    const [begun, written] = [latch(), latch()];
    const slow = async (manager) => {
      await manager.insert(Note, { id: 'bonus' }).then(begun.open);
      await written.opened;
      throw no;
    };
    const beside = () => begun.opened.then(() => add('order')).then(written.open);
    const error = await failure(tx(() => Promise.all([failure(onRunner(db, slow)), beside()])));
    expect([error.code, error.message]).toEqual([
      'ROLLBACK_ONLY',
      expect.stringContaining('also undid'),
    ]);
    expect(await saved()).toEqual([]);
  });

  it('may end before a runner that began after it', async () => {
    const { db, tx, saved } = await boot(kind);
    await tx(async () => {
      const [one, two, three] = [1, 2, 3].map(() => db.createQueryRunner());
      for (const [id, runner] of Object.entries({ one, two })) {
        await runner.startTransaction();
        await runner.manager.insert(Note, { id });
      }
      await one.commitTransaction();
      await three.startTransaction();
      await two.rollbackTransaction();
      await three.manager.insert(Note, { id: 'three' });
      await three.rollbackTransaction();
    });
    expect(await saved()).toEqual(['one']);
  });

  it('keeps other work out of manager.transaction, however long that pauses', async () => {
    const { db, tx, add, saved } = await boot(kind);
    const begun = latch();
    const slow = () =>
      add('bonus')
        .then(begun.open)
        .then(() => sleep(30))
        .then(() => Promise.reject(no));
    await tx(() =>
      Promise.all([
        failure(db.createQueryRunner().manager.transaction(slow)),
        begun.opened.then(() => add('order')),
      ]),
    );
    expect(await saved()).toEqual(['order']);
  });

  it('has its commit announced only when the real one has happened', async () => {
    const { db, tx, saved } = await boot(kind, { options: { poolSize: 1 } });
    const heard = [];
    const take =
      (end) =>
      async ({ queryRunner }) => {
        for (const id of queryRunner.data.ids?.splice(0) ?? [])
          heard.push([end, id, await saved()]);
      };
    db.subscribers.push({
      afterInsert: ({ queryRunner, entity }) => void (queryRunner.data.ids ??= []).push(entity.id),
      afterTransactionCommit: take('commit'),
      afterTransactionRollback: take('rollback'),
    });
    const work = (id) => onRunner(db, (manager) => manager.insert(Note, { id }));
    await failure(tx(() => work('a').then(() => Promise.reject(no))));
    await tx(async () => {
      await work('b');
      await db.createQueryRunner().manager.insert(Note, { id: 'c' });
      await db.manager.save(Note, { id: 'd' }, { data: {} });
      await db.manager.save(Note, { id: 'e' });
    });
    const all = ['b', 'c', 'd', 'e'];
    expect(heard).toEqual([['rollback', 'a', []], ...[...'ebcd'].map((id) => ['commit', id, all])]);
  });
});

describe.each(KINDS)('subscribers on %s', (kind) => {
  it('can write on the event’s manager after the end', async () => {
    const { db, tx, add, saved, logs } = await boot(kind, { options: { poolSize: 1 } });
    const write =
      (id) =>
      ({ manager }) =>
        manager.insert(Note, { id });
    db.subscribers.push({
      afterTransactionCommit: write('committed'),
      afterTransactionRollback: write('rolled back'),
    });
    await tx(() => add('a'));
    await failure(tx(() => Promise.reject(no)));
    db.subscribers.length = 0;
    expect([await saved(), logs]).toEqual([['a', 'committed', 'rolled back'], []]);
  });

  it('can add hooks to the transaction of a plain save, and of a runner', async () => {
    const { db } = await boot(kind);
    const seen = [];
    db.subscribers.push({
      afterInsert({ entity }) {
        afterCommit(() => seen.push(`${entity.id} committed`));
        afterRollback(() => seen.push(`${entity.id} undone`));
        if (entity.id === 'b') throw no;
      },
    });
    await db.manager.save(Note, { id: 'a' });
    await failure(db.manager.save(Note, { id: 'b' }));
    await failure(onRunner(db, insert('c', true)));
    expect(seen).toEqual(['a committed', 'b undone', 'c undone', 'c2 undone']);
  });

  it('can query from a query’s event while other statements wait', async () => {
    const { db, tx, add, saved } = await boot(kind);
    db.subscribers.push({
      async afterQuery({ query, queryRunner }) {
        if (query.startsWith('INSERT')) await queryRunner.query('UPDATE note SET value = 1');
      },
    });
    await tx(() => Promise.all([add('a'), add('b'), db.transaction(() => add('c'))]));
    expect(await saved()).toEqual(['a', 'b', 'c']);
    expect(await db.manager.countBy(Note, { value: 1 })).toBe(3);
  });
});

it.each(SERVERS)('refuses a runner an isolation that its transaction on %s lacks', async (kind) => {
  const { db, tx } = await boot(kind);
  const error = await failure(tx(() => onRunner(db, insert('a'), 'SERIALIZABLE')));
  expect(error.code).toBe('INCOMPATIBLE_TRANSACTION');
});

it('shows the injected QueryRunner as released wherever there is no transaction', async () => {
  const { app, tx } = await boot('sqlite');
  const runner = app.get(QueryRunner);
  expect([await tx(() => runner.isReleased), runner.isReleased]).toEqual([false, true]);
});

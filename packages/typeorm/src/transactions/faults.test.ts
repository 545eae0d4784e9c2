import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it } from 'vitest';
import { boot, failure, latch, Note } from '../../test/boot.js';
import { ask, emptyDatabase, KINDS, OUR_SESSIONS } from '../../test/databases.js';
import { startProxy } from '../../test/proxy.js';
import { afterCommit, afterRollback, TypeOrmModule } from '../index.js';

const no = new Error('no');
const codeOf = async (promise) => (await failure(promise)).code;

describe.each(KINDS)('faults on %s', (kind) => {
  it('refuses work that outlives its transaction, unless it asks for its own', async () => {
    const { tx, add, saved, db } = await boot(kind);
    const ended = latch();
    let late;
    await tx((manager) => {
      late = [
        () => add('repository'),
        () => db.manager.save(Note, { id: 'save' }),
        () => manager.query('SELECT 1'),
        () => tx(() => add('joined')),
        () => tx(() => add('nested'), { propagation: 'NESTED' }),
        () => afterCommit(() => {}),
        () => tx(() => add('own'), { propagation: 'REQUIRES_NEW' }),
      ].map((work) =>
        ended.opened.then(work).then(
          () => 'done',
          (error) => error.code,
        ),
      );
    });
    ended.open();
    expect(await Promise.all(late)).toEqual([...Array(6).fill('TRANSACTION_ENDED'), 'done']);
    expect(await saved()).toEqual(['own']);
  });

  it('refuses a transaction’s manager after its end, wherever it is used', async () => {
    const { tx } = await boot(kind);
    const kept = await tx((manager) => manager);
    await expect(kept.insert(Note, { id: 'a' })).rejects.toThrow('transaction has ended');
  });

  it('lets a statement that was sent but not awaited share the outcome', async () => {
    const { tx, saved } = await boot(kind);
    await tx((manager) => void manager.query(`INSERT INTO note (id) VALUES ('a')`));
    expect(await saved()).toEqual(['a']);
  });

  it.each(['REQUIRED', 'NESTED'])(
    'does not commit half of a forgotten %s call',
    async (propagation) => {
      const { tx, add, saved } = await boot(kind);
      const [half, ended] = [latch(), latch()];
      let inner;
      const work = async () => {
        await add('debit').then(half.open);
        await ended.opened;
        await add('credit');
      };
      const outer = tx(() => {
        inner = codeOf(tx(work, { propagation }));
        return half.opened;
      });
      expect(await codeOf(outer)).toBe('UNFINISHED_WORK');
      ended.open();
      expect(await inner).toBe('TRANSACTION_ENDED');
      expect(await saved()).toEqual([]);
    },
  );

  it.each([
    'COMMIT',
    kind === 'mysql' ? '/*!50000 commit */' : '/* x */ end',
    'ROLLBACK',
    'SELECT 1; commit',
  ])('refuses the SQL %j', async (sql) => {
    const { tx, add, saved } = await boot(kind);
    expect(await codeOf(tx((manager) => add('a').then(() => manager.query(sql))))).toBe(
      'TRANSACTION_CONTROL',
    );
    expect(await saved()).toEqual([]);
  });

  it('refuses a signal that is none', async () => {
    const { tx } = await boot(kind);
    expect((await failure(tx(() => 1, { signal: {} }))).code).toBe('INVALID_OPTION');
  });

  it('times out a handler that hangs, and frees its connection', async () => {
    const { tx, add, saved } = await boot(kind, { options: { poolSize: 1 } });
    const resume = latch();
    let late;
    const work = () =>
      (late = add('a')
        .then(() => resume.opened)
        .then(() => add('b')));
    expect(await codeOf(tx(work, { timeout: 300 }))).toBe('TRANSACTION_TIMEOUT');
    await add('c');
    resume.open();
    if (late) await expect(late).rejects.toThrow();
    expect(await saved()).toEqual(['c']);
  });

  it('times out work that never yields, and an inner call by its own limit', async () => {
    const { tx } = await boot(kind);
    const block = () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 60);
    expect(await codeOf(tx(block, { timeout: 50 }))).toBe('TRANSACTION_TIMEOUT');
    const hang = () => tx(() => latch().opened, { timeout: 20 });
    expect(await codeOf(tx(hang))).toBe('TRANSACTION_TIMEOUT');
  });

  it('bounds the wait for a connection, by its own limit, a time-out or a signal', async () => {
    const { tx, add } = await boot(kind, { options: { poolSize: 1, acquireTimeout: 200 } });
    const [held, done] = [latch(), latch()];
    const holder = tx(() => (held.open(), done.opened));
    await held.opened;
    const waits = [
      add('a'),
      tx(() => add('b'), { timeout: 20 }),
      tx(() => add('c'), { signal: AbortSignal.timeout(20) }),
      tx(() => add('d'), { signal: AbortSignal.abort() }),
    ];
    expect(await Promise.all(waits.map(codeOf))).toEqual([
      'ACQUIRE_TIMEOUT',
      'TRANSACTION_TIMEOUT',
      'TRANSACTION_CANCELLED',
      'TRANSACTION_CANCELLED',
    ]);
    done.open();
    await holder;
  });

  it('breaks a full pool of callers that wait for inner ones, by failing just one', async () => {
    const size = kind === 'sqlite' ? 1 : 3;
    const { tx, add, saved } = await boot(kind, { options: { poolSize: size } });
    const full = latch();
    let holders = 0;
    const outer = (_, index) =>
      tx(async () => {
        if (++holders === size) full.open();
        await full.opened;
        await tx(() => add(`n${index}`), { propagation: 'REQUIRES_NEW' });
      });
    const results = await Promise.allSettled(Array.from({ length: size }, outer));
    const errors = results.flatMap((result) => result.reason ?? []);
    expect(errors.map(({ code }) => code)).toEqual(['POOL_DEADLOCK']);
    expect(errors[0].message).toContain('REQUIRES_NEW');
    expect(await saved()).toHaveLength(size - 1);
  });

  it('sees such a deadlock across two sources', async () => {
    const second = { ...(await emptyDatabase(kind)), name: 'second', poolSize: 1 };
    const imports = [TypeOrmModule.initialize(second)];
    const { tx } = await boot(kind, { options: { poolSize: 1 }, imports });
    const holds = { default: latch(), second: latch() };
    const cross = (source, other) =>
      tx(
        async () => {
          holds[source].open();
          await holds[other].opened;
          await tx(() => {}, { source: other });
        },
        { source },
      ).then(
        () => 'done',
        (error) => error.code,
      );
    const results = await Promise.all([cross('default', 'second'), cross('second', 'default')]);
    expect(results.sort()).toEqual(['POOL_DEADLOCK', 'done']);
  });

  it('lets a running transaction finish when the application closes', async () => {
    const { tx, add, saved, app, db } = await boot(kind);
    const [started, resume] = [latch(), latch()];
    await db.createQueryRunner().connect();
    const running = tx(() => (started.open(), resume.opened.then(() => add('a'))));
    await started.opened;
    const closing = app.close();
    await expect.poll(() => db.initialize().catch((error) => error.code)).toBe('SOURCE_CLOSED');
    resume.open();
    await Promise.all([running, closing]);
    expect(await saved()).toEqual(['a']);
  });
});

describe('faults of a PostgreSQL connection', () => {
  const kill = (database) =>
    ask(database, `SELECT pg_terminate_backend(pid, 20000) FROM ${OUR_SESSIONS}`);

  it('fails a transaction whose connection is killed, and the pool recovers', async () => {
    const { tx, add, saved, database } = await boot('postgres', { options: { poolSize: 1 } });
    const killed = (then) =>
      failure(
        tx(() =>
          add('a')
            .then(() => kill(database))
            .then(then),
        ),
      );
    expect((await killed(() => sleep(50))).code).toMatch(/CONNECTION_LOST|COMMIT_UNKNOWN/);
    expect((await killed(() => add('b'))).message).toMatch(/terminat/);
    expect(await killed(() => Promise.reject(no))).toBe(no);
    await tx(() => add('c'));
    expect(await saved()).toEqual(['c']);
  });

  it('cancels the running statement of a transaction that is interrupted', async () => {
    const { tx, add, saved, database } = await boot('postgres');
    const controller = new AbortController();
    const work = (manager) => add('a').then(() => manager.query('SELECT pg_sleep(600)'));
    const running = codeOf(tx(work, { signal: controller.signal }));
    const sleepers = () =>
      ask(database, `SELECT 1 FROM ${OUR_SESSIONS} AND wait_event = 'PgSleep'`);
    await expect.poll(sleepers).toHaveLength(1);
    controller.abort();
    expect(await running).toBe('TRANSACTION_CANCELLED');
    await expect.poll(sleepers).toHaveLength(0);
    expect(await saved()).toEqual([]);
  });

  it.each([
    ['cut', ['a']],
    ['drop', []],
  ])(
    'reports a COMMIT as unknown when the line is %s, with no hook or retry',
    async (verdict, left) => {
      const proxy = await startProxy(await emptyDatabase('postgres'));
      const { tx, add, saved } = await boot(proxy.database);
      const seen = [];
      proxy.rule = (text) => (text.includes('COMMIT\0') ? verdict : undefined);
      const work = async () => {
        seen.push('attempt');
        afterCommit(() => seen.push('committed'));
        afterRollback(() => seen.push('rolled back'));
        await add('a');
      };
      expect(await codeOf(tx(work, { retry: true }))).toBe('COMMIT_UNKNOWN');
      proxy.rule = () => undefined;
      expect(seen).toEqual(['attempt']);
      await expect.poll(saved).toEqual(left);
    },
  );

  it('reports a COMMIT that the server refused as that refusal', async () => {
    const { tx, add, db } = await boot('postgres');
    await db.query('ALTER TABLE note ADD UNIQUE (value) DEFERRABLE INITIALLY DEFERRED');
    expect(await codeOf(tx(() => add('a').then(() => add('b'))))).toBe('23505');
  });

  it('replaces a connection that died while idle', async () => {
    const proxy = await startProxy(await emptyDatabase('postgres'));
    const { tx, add, saved } = await boot(proxy.database);
    let drops = 1;
    proxy.rule = (text) => (text.includes('START TRANSACTION') && drops-- > 0 ? 'drop' : undefined);
    await tx(() => add('a'));
    expect([drops, await saved()]).toEqual([-1, ['a']]);
  });

  it.each([
    ['START TRANSACTION', 'TRANSACTION_CANCELLED'],
    ['INSERT', 'TRANSACTION_CANCELLED'],
    ['COMMIT', 'COMMIT_UNKNOWN'],
  ])('does not hang on a server that goes silent at %s', async (word, code) => {
    const proxy = await startProxy(await emptyDatabase('postgres'));
    const { tx, add, db } = await boot(proxy.database);
    Object.assign(db.source, { connectTimeout: 200 });
    const controller = new AbortController();
    proxy.rule = (text) => (text.includes(word) ? (controller.abort(), 'mute') : undefined);
    expect(await codeOf(tx(() => add('a'), { signal: controller.signal }))).toBe(code);
    proxy.rule = () => undefined;
  });
});

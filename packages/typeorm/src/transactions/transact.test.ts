import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { boot, failure, latch, Note } from '../../test/boot.js';
import { ask, KINDS } from '../../test/databases.js';
import { afterCommit, afterRollback, beforeCommit } from '../index.js';
import { retryDelay } from './retry.js';

const no = new Error('no');
const nested = { propagation: 'NESTED' } as const;
const ignore = () => {};

describe.each(KINDS)('propagation on %s', (kind) => {
  it.each([
    ['REQUIRED', []],
    ['REQUIRES_NEW', []],
    ['NESTED', []],
    ['SUPPORTS', ['a']],
    ['NOT_SUPPORTED', ['a']],
    ['NEVER', ['a']],
  ])('a failing %s call with no transaction around it leaves %j', async (propagation, left) => {
    const { tx, add, saved } = await boot(kind);
    const work = () => add('a').then(() => Promise.reject(no));
    expect(await failure(tx(work, { propagation }))).toBe(no);
    expect(await saved()).toEqual(left);
  });

  it('MANDATORY needs a transaction, and NEVER refuses one', async () => {
    const { tx, add, saved } = await boot(kind);
    const call = (propagation) => tx(() => add('a'), { propagation });
    expect((await failure(call('MANDATORY'))).code).toBe('NO_TRANSACTION');
    expect((await failure(tx(() => call('NEVER')))).code).toBe('INCOMPATIBLE_TRANSACTION');
    expect(await saved()).toEqual([]);
  });

  it.each(['REQUIRED', 'SUPPORTS', 'MANDATORY'])(
    'a caught failure of a %s call still rolls everything back',
    async (propagation) => {
      const { tx, add, saved } = await boot(kind);
      const outer = tx(async () => {
        await add('outer');
        await tx(() => Promise.reject(no), { propagation }).catch(ignore);
      });
      expect(await failure(outer)).toMatchObject({ code: 'ROLLBACK_ONLY', cause: no });
      expect(await saved()).toEqual([]);
    },
  );

  it('NESTED survives a failed statement, caught inside it or outside', async () => {
    const { tx, add, saved } = await boot(kind);
    await tx(async () => {
      await add('a');
      await tx(() => add('b').then(() => add('a')), nested).catch(ignore);
      const swallowed = await tx(() => add('a').catch(ignore), nested).catch((error) => error);
      expect(swallowed?.code).toBe(kind === 'postgres' ? 'TRANSACTION_ABORTED' : undefined);
      await add('c');
    });
    expect(await saved()).toEqual(['a', 'c']);
  });

  it('keeps exactly the rows that a model keeps, for any tree of calls, parallel ones too', async () => {
    const { tx, add, saved, db } = await boot(kind);
    const { call } = fc.letrec((tie) => ({
      call: fc.record({
        propagation: fc.constantFrom('REQUIRED', 'NESTED', 'NESTED'),
        fails: fc.constantFrom(false, false, false, true),
        parallel: fc.boolean(),
        inner: fc.oneof({ maxDepth: 3 }, fc.constant([]), fc.array(tie('call'), { maxLength: 3 })),
      }),
    }));
    const run = ({ propagation, fails, parallel, inner }, id) =>
      tx(
        async () => {
          const steps = inner.map((one, at) => () => run(one, `${id}.${at}`).catch(ignore));
          steps.push(() => add(id));
          if (parallel) await Promise.all(steps.map((step) => step()));
          else for (const step of steps) await step();
          if (fails) throw no;
        },
        { propagation },
      );
    const model = ({ fails, inner }, id) => {
      const parts = inner.map((one, at) => model(one, `${id}.${at}`));
      const spoilt = parts.some((part, at) => !part && inner[at].propagation === 'REQUIRED');
      return fails || spoilt ? undefined : [id, ...parts.flatMap((part) => part ?? [])];
    };
    const property = fc.asyncProperty(call, async (tree) => {
      await db.query('DELETE FROM note');
      const expected = model(tree, 'r');
      const committed = await run(tree, 'r').then(
        () => true,
        () => false,
      );
      expect(committed).toBe(expected !== undefined);
      const rows = await db.getRepository(Note).find();
      expect(rows.map(({ id }) => id).sort()).toEqual(expected?.sort() ?? []);
    });
    await fc.assert(property, { seed: 5, numRuns: 120 });
    expect(await saved()).toHaveLength(await db.getRepository(Note).count());
  });

  it('readOnly makes the database refuse a write, for that transaction alone', async () => {
    const { tx, add, saved } = await boot(kind, { options: { poolSize: 1 } });
    await expect(tx(() => add('a'), { readOnly: true })).rejects.toThrow(/read.?only/i);
    await add('b');
    expect(await saved()).toEqual(['b']);
  });

  it('keeps transactions that run at once, and plain queries between them, apart', async () => {
    const { tx, add, saved } = await boot(kind);
    const work = Array.from({ length: 30 }, (_, index) => {
      const id = String(index).padStart(2, '0');
      if (index % 3 === 0) return add(id);
      return tx(async () => {
        await add(id);
        await sleep(1);
        if (index % 3 === 1) throw no;
      });
    });
    await Promise.allSettled(work);
    expect((await saved()).map(Number)).toEqual([...work.keys()].filter((at) => at % 3 !== 1));
  });
});

describe.each(KINDS)('hooks on %s', (kind) => {
  it('are awaited in order, inside before the commit and outside after it', async () => {
    const { tx, add, saved, logs } = await boot(kind, { options: { poolSize: 1 } });
    const seen = [];
    const result = await tx(async () => {
      afterRollback(() => seen.push('never'));
      afterCommit(() => Promise.reject(no));
      afterCommit(async () => seen.push(await add('after').then(saved)));
      beforeCommit(async () => seen.push(await add('before').then(saved)));
      return 'result';
    });
    expect(result).toBe('result');
    expect(seen).toEqual([[], ['after', 'before']]);
    expect(logs).toEqual([expect.stringContaining('does not change the outcome: no')]);
  });

  it('roll back from before the commit, and may write after the rollback', async () => {
    const { tx, add, saved } = await boot(kind, { options: { poolSize: 1 } });
    const work = async () => {
      await add('undone');
      beforeCommit(() => Promise.reject(no));
      afterCommit(() => add('never'));
      afterRollback(() => Promise.reject(new Error('hidden')));
      afterRollback((error) => tx(() => add(error.message)));
    };
    expect(await failure(tx(work))).toBe(no);
    expect(await saved()).toEqual(['no']);
  });

  it('follow the fate of the savepoint that added them', async () => {
    const { tx } = await boot(kind);
    const seen = [];
    const inner = (name, fails) =>
      tx(() => {
        beforeCommit(() => seen.push(`${name} before`));
        afterCommit(() => seen.push(`${name} committed`));
        afterRollback(() => seen.push(`${name} undone`));
        if (fails) throw no;
      }, nested).catch(ignore);
    await tx(() => Promise.all([inner('good'), inner('bad', true)]));
    expect(seen).toEqual(['good before', 'bad undone', 'good committed']);
    expect(() => afterCommit(ignore)).toThrow('afterCommit() needs a transaction');
  });
});

describe('on PostgreSQL', () => {
  it.each(['REQUIRES_NEW', 'NOT_SUPPORTED'])(
    '%s works outside the caller’s',
    async (propagation) => {
      const { tx, add, saved } = await boot('postgres');
      const outer = tx(async () => {
        await add('outer');
        await tx(async (manager) => add(`saw ${await manager.count(Note)}`), { propagation });
        await add('resumed');
        throw no;
      });
      expect(await failure(outer)).toBe(no);
      expect(await saved()).toEqual(['saw 0']);
    },
  );

  it('sets the isolation, and refuses to join a weaker one', async () => {
    const { tx } = await boot('postgres', { options: { isolationLevel: 'REPEATABLE READ' } });
    const level = async (manager) =>
      (await manager.query('SHOW transaction_isolation'))[0].transaction_isolation;
    const serializable = { isolation: 'SERIALIZABLE' } as const;
    expect(await tx(level)).toBe('repeatable read');
    expect(await tx(() => tx(level, { isolation: 'READ COMMITTED' }), serializable)).toBe(
      'serializable',
    );
    expect((await failure(tx(() => tx(level, serializable)))).code).toBe(
      'INCOMPATIBLE_TRANSACTION',
    );
  });

  it('sends reads and read-only transactions to the replicas', async () => {
    const plain = await boot('postgres');
    const named = (name) => ({
      url: plain.database.url.replace(/application_name=\w+/, `application_name=${name}`),
    });
    const replication = { master: named('primary'), slaves: [named('r1'), named('r2')] };
    const { tx, db } = await boot({ type: 'postgres', replication });
    await plain.add('a');
    const where = async (manager) => {
      const query = manager
        .createQueryBuilder(Note, 'n')
        .select(`current_setting('application_name')`, 'at');
      return (await query.getRawOne()).at;
    };
    const readOnly = { readOnly: true };
    expect([await tx(where, readOnly), await tx(where, readOnly)].sort()).toEqual(['r1', 'r2']);
    expect(await where(db.manager)).toMatch(/^r/);
    expect(await tx(where, { replication: 'slave' })).toMatch(/^r/);
    expect(await tx(where)).toBe('primary');
    expect(await tx(where, { ...readOnly, replication: 'master' })).toBe('primary');
    expect(await tx(where, { ...readOnly, isolation: 'SERIALIZABLE' })).toBe('primary');
  });

  it('retries after a real deadlock', async () => {
    const { tx, add, database } = await boot('postgres');
    await Promise.all([add('a'), add('b')]);
    const holds = { a: latch(), b: latch() };
    let attempts = 0;
    const cross = (first, second) =>
      tx(
        async (manager) => {
          attempts++;
          await manager.query(`SET LOCAL deadlock_timeout = '20ms'`);
          await manager.increment(Note, { id: first }, 'value', 1);
          holds[first].open();
          await holds[second].opened;
          await manager.increment(Note, { id: second }, 'value', 1);
        },
        { retry: true },
      );
    await Promise.all([cross('a', 'b'), cross('b', 'a')]);
    expect(attempts).toBeGreaterThan(2);
    expect(await ask(database, 'SELECT value FROM note')).toEqual([{ value: 2 }, { value: 2 }]);
  });

  it('retries a conflict that shows only at COMMIT, on a pool of one', async () => {
    const { tx, add, saved, database } = await boot('postgres', { options: { poolSize: 1 } });
    const errors = [];
    await tx(
      async (manager) => {
        afterRollback((error) => errors.push([error.code, error.query]));
        await add(`saw ${await manager.count(Note)}`);
        if (errors.length > 0) return;
        await ask(
          database,
          `BEGIN ISOLATION LEVEL SERIALIZABLE;
        INSERT INTO note (id) SELECT 'rival ' || count(*) FROM note; COMMIT`,
        );
      },
      { isolation: 'SERIALIZABLE', retry: 1 },
    );
    expect(errors).toEqual([['40001', 'COMMIT']]);
    expect(await saved()).toEqual(['rival 0', 'saw 1']);
  });

  it('retries a conflict that was swallowed, as often as told, and nothing else', async () => {
    const { tx } = await boot('postgres');
    const count = async (code) => {
      let attempts = 0;
      const work = (manager) => {
        attempts++;
        return manager.query(`DO $$ BEGIN RAISE USING ERRCODE = '${code}'; END $$`).catch(ignore);
      };
      await failure(tx(() => tx(work, { retry: 9 }), { retry: { retries: 2, minDelay: 0 } }));
      return attempts;
    };
    expect([await count('40001'), await count('23505')]).toEqual([3, 1]);
  });
});

it('pauses for a random part of a time that doubles up to its limit', () => {
  const delays = [1, 2, 3, 4, 5].map((n) => retryDelay({ retries: 4, maxDelay: 50 }, n, 0.5));
  expect(delays).toEqual([5, 10, 20, 25, undefined]);
  expect(retryDelay(undefined, 1)).toBeUndefined();
});

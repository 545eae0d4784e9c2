import { setTimeout as sleep } from 'node:timers/promises';
import { IRQ, IRS, Service } from '@cellwork/net';
import { describe, expect, it } from 'vitest';
import { boot, failure, latch } from '../../test/boot.js';
import { startNode, startTogether } from '../../test/child.js';
import { emptyDatabase, KINDS } from '../../test/databases.js';
import { Outbox, Transactional, TypeOrmModule } from '../index.js';
import { decideRetry } from './retry-decision.js';

const PROGRAM = 'test/programs/outbox-node.mjs';
const NEVER = 3_600_000;
const message = (body?) => new IRQ({ to: 'Test:Print' }, body);

/** An application whose service `Print` notes what it gets, and answers as `answer` does. */
async function start(kind, settings, answer = (_irq, _signal) => {}, more = {}) {
  const got = [];
  @Service({ scope: 'publish', deps: [IRQ, AbortSignal] })
  class Print {
    constructor(
      readonly irq,
      readonly signal,
    ) {}
    handle() {
      got.push(this.irq);
      return answer(this.irq, this.signal);
    }
  }
  const options = { outbox: settings, ...more.options };
  const test = await boot(kind, { ...more, options, listen: { Print, ...more.listen } });
  return { ...test, got, outbox: test.app.get(Outbox) };
}

const untilAborted = (_irq, signal) =>
  new Promise((_, reject) => signal.addEventListener('abort', reject));

describe.each(KINDS)('the outbox on %s', (kind) => {
  it('delivers right after the commit, and never after a rollback', async () => {
    const { tx, outbox, got } = await start(kind, { pollInterval: NEVER });
    const undone = () => outbox.enqueue(message('undone')).then(() => Promise.reject(new Error()));
    await failure(tx(undone));
    const id = await tx(async () => {
      await failure(tx(undone, { propagation: 'NESTED' }));
      const queued = await outbox.enqueue(message('kept'));
      await sleep(30);
      expect(got).toEqual([]);
      return queued;
    });
    await expect.poll(() => outbox.list()).toEqual([]);
    expect(got).toMatchObject([{ body: 'kept', header: { outboxId: id, outboxAttempt: 1 } }]);
  });

  it('sends as the service that queued it, so a private service can be reached', async () => {
    const reached = latch();
    @Service({ scope: 'private', deps: [IRQ] })
    class Inner {
      constructor(readonly irq) {}
      handle() {
        reached.open(this.irq.header.referer);
      }
    }
    @Transactional()
    @Service({ scope: 'publish', deps: [Outbox] })
    class Queue {
      constructor(readonly outbox) {}
      handle() {
        return this.outbox.enqueue(new IRQ({ to: 'Test:Inner' }));
      }
    }
    await (await start(kind, true, undefined, { listen: { Inner, Queue } })).send('Queue');
    expect(await reached.opened).toBe('Test:Queue');
  });

  it('flushes what is due in order, once for each id', async () => {
    const { tx, outbox, got } = await start(kind, { relay: false, concurrency: 1 });
    await tx(async () => {
      for (const id of ['c', 'a', 'c', 'b']) await outbox.enqueue(message(), { id });
      await outbox.enqueue(message(), { id: 'later', delay: NEVER });
    });
    expect(await outbox.flush()).toEqual({ delivered: 3, failed: 0, pending: 1 });
    expect(got.map(({ header }) => header.outboxId)).toEqual(['c', 'a', 'b']);
    expect([await outbox.discard('later'), await outbox.discard('later')]).toEqual([true, false]);
  });

  it('makes a dead letter of one that keeps failing, where it can be seen and retried', async () => {
    let broken = true;
    const settings = { maxAttempts: 3, minDelay: 1, pollInterval: 5 };
    const { outbox, got, logs } = await start(kind, settings, ({ body }) => {
      if (broken && body === 'bad') throw new Error('no\0good');
    });
    const id = await outbox.enqueue(message('bad'));
    await outbox.enqueue(message('fine'));
    await expect
      .poll(() => outbox.list())
      .toMatchObject([
        { id, state: 'dead', attempts: 3, lastError: 'no\\0good', irq: { body: 'bad' } },
      ]);
    expect(await outbox.list({ state: 'pending' })).toEqual([]);
    expect(got).toHaveLength(4);
    await expect.poll(() => logs.at(-1)).toContain('is a dead letter after attempt 3');
    broken = false;
    expect(await outbox.retry(id)).toBe(true);
    await expect.poll(() => outbox.list()).toEqual([]);
    expect(got).toHaveLength(5);
  });

  it('obeys a handler that sets the delay, or gives up', async () => {
    const { outbox } = await start(kind, { relay: false }, ({ body }) => new IRS(body, 'busy'));
    await outbox.enqueue(message({ status: 429, retryAfterMs: NEVER }));
    await outbox.enqueue(message({ status: 400, retry: false }));
    expect(await outbox.flush()).toEqual({ delivered: 0, failed: 2, pending: 1 });
    const [later, dead] = await outbox.list();
    expect(later.dueAt - later.createdAt).toBeGreaterThanOrEqual(NEVER);
    expect([later.lastError, dead.state, dead.attempts]).toEqual(['429 busy', 'dead', 1]);
  });

  it('stops a flush on time, and does not count that against the message', async () => {
    const { outbox } = await start(kind, { relay: false }, untilAborted);
    await outbox.enqueue(message());
    expect(await outbox.flush({ timeout: 200 })).toMatchObject({ delivered: 0, pending: 1 });
    await expect.poll(() => outbox.list()).toMatchObject([{ state: 'pending', attempts: 0 }]);
  });

  it('counts a delivery that overruns its own limit as a failure', async () => {
    const { outbox } = await start(
      kind,
      { relay: false, timeout: 20, maxAttempts: 1 },
      untilAborted,
    );
    await outbox.enqueue(message());
    await outbox.flush();
    expect(await outbox.list()).toMatchObject([
      { state: 'dead', lastError: expect.stringContaining('504') },
    ]);
  });

  it('renews its claim during a slow delivery, and finishes it on closing', async () => {
    const done = latch();
    const { outbox, got, app, database } = await start(
      kind,
      { lease: 300, concurrency: 1 },
      () => done.opened,
    );
    await outbox.enqueue(message());
    await expect.poll(() => got).toHaveLength(1);
    const [{ dueAt }] = await outbox.list();
    await expect.poll(async () => (await outbox.list())[0].dueAt > dueAt).toBe(true);
    const closing = app.close();
    done.open();
    await closing;
    expect(await (await start(database, { relay: false })).outbox.list()).toEqual([]);
  });

  it('loses nothing that was committed to a kill -9, and sends nothing that was not', async () => {
    const { outbox, got, database } = await start(kind, { relay: false });
    for (const mode of ['die-before-commit', 'die-after-commit', 'die-in-delivery']) {
      const { signal, stderr } = await startNode(PROGRAM, [JSON.stringify(database), mode]).ended;
      expect([signal, stderr]).toEqual(['SIGKILL', '']);
      await expect.poll(async () => (await outbox.flush()).pending).toBe(0);
    }
    expect(got.map(({ header }) => [header.outboxId, header.outboxAttempt])).toEqual([
      ['die-after-commit', 1],
      ['die-in-delivery', 2],
    ]);
  });

  it('shares a backlog between processes, which then exit', async () => {
    const { tx, outbox, database } = await start(kind, { relay: false });
    const ids = Array.from({ length: 150 }, (_, index) => `m${index}`);
    await tx(() => Promise.all(ids.map((id) => outbox.enqueue(message(), { id }))));
    const ends = await startTogether(2, PROGRAM, [JSON.stringify(database), 'share']);
    const shares = ends.map(({ stdout }) => stdout.trim().split('\n').slice(1));
    expect(ends.map(({ code, stderr }) => `${code}${stderr}`)).toEqual(['0', '0']);
    expect(shares.flat().sort()).toEqual(ids.sort());
    if (kind === 'postgres') expect(shares).not.toContainEqual([]);
  });
});

describe('the outbox', () => {
  it('keeps no process alive by its polling', async () => {
    const { database } = await start('sqlite', { relay: false });
    expect((await startNode(PROGRAM, [JSON.stringify(database), 'idle']).ended).code).toBe(0);
  });

  it('gives up on a message whose deliveries never report back, and shows one that is unreadable', async () => {
    const { outbox, db, got } = await start('sqlite', { relay: false, maxAttempts: 1 });
    for (const id of ['crasher', 'newer']) await outbox.enqueue(message(), { id });
    await db.query(`UPDATE cellwork_outbox SET attempts = 1 WHERE id = 'crasher'`);
    await db.query(`UPDATE cellwork_outbox SET message = '{"version":3}' WHERE id = 'newer'`);
    await outbox.flush();
    expect(got).toEqual([]);
    expect((await outbox.list({ state: 'dead' })).map(({ lastError }) => lastError)).toEqual([
      'The process ended during the delivery.',
      'The message has the unknown version 3.',
    ]);
  });

  it('says once that its table is missing, and carries on when it appears', async () => {
    const options = { synchronize: false };
    const { db, outbox, got, logs } = await start('sqlite', { pollInterval: 2 }, undefined, {
      options,
    });
    await expect.poll(() => logs).not.toEqual([]);
    await sleep(30);
    await db.synchronize();
    await outbox.enqueue(message());
    await expect.poll(() => got).toHaveLength(1);
    expect(logs).toEqual([expect.stringContaining('needs the table cellwork_outbox')]);
  });

  it('does not queue, unasked, beside a transaction that could not undo it', async () => {
    const imports = [
      TypeOrmModule.initialize({ ...(await emptyDatabase('sqlite')), name: 'other' }),
    ];
    const { tx, outbox } = await start('sqlite', { relay: false }, undefined, { imports });
    const queue = (options?) => tx(() => outbox.enqueue(message(), options), { source: 'other' });
    expect((await failure(queue())).code).toBe('NO_OUTBOX');
    expect((await failure(queue({ source: 'other' }))).code).toBe('NO_OUTBOX');
    await queue({ source: 'default' });
    expect(await outbox.list()).toHaveLength(1);
  });

  it('refuses a message with no address, and a delay that is no time', async () => {
    const { outbox } = await start('sqlite', { relay: false });
    expect((await failure(outbox.enqueue(new IRQ({})))).code).toBe('INVALID_MESSAGE');
    expect((await failure(outbox.enqueue(message(), { delay: NaN }))).code).toBe('INVALID_OPTION');
  });

  it('doubles its pause up to the limit, and ignores a delay that is no time', () => {
    const settings = { maxAttempts: 9, minDelay: 1000, maxDelay: 5000 };
    const error = new IRS({ status: 503, retryAfterMs: NaN });
    const delays = [1, 2, 3, 4].map((attempts) => decideRetry(error, attempts, settings, 1).delay);
    expect(delays).toEqual([1000, 2000, 4000, 5000]);
  });
});

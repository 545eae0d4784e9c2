import { EventEmitter } from 'node:events';
import { IRQ, Sender, Service } from '@cellwork/net';
import { EntityManager } from 'typeorm';
import { describe, expect, it } from 'vitest';
import { boot, failure, latch, Note } from '../../test/boot.js';
import { SERVERS } from '../../test/databases.js';
import { bindTransaction, detachTransaction, Transactional } from '../index.js';

const no = new Error('no');

describe('a callback that another request runs', () => {
  it.each([
    ['joins that request’s transaction', (job) => job, []],
    ['stays in its own when bound', bindTransaction, ['job']],
    ['runs in none when detached', detachTransaction, ['job']],
  ])('%s', async (_, wrap, left) => {
    const { tx, add, saved } = await boot('postgres');
    const [queued, done] = [latch(), latch()];
    const owner = tx(() => (queued.open(wrap(() => add('job'))), done.opened));
    await failure(tx(async () => Promise.reject(await (await queued.opened)())));
    done.open();
    await owner;
    expect(await saved()).toEqual(left);
  });

  it.each([
    ['escapes its own transaction', (job) => job, ['job']],
    ['is rolled back with it when bound', bindTransaction, []],
  ])('%s', async (_, wrap, left) => {
    const { tx, add, saved } = await boot('postgres');
    const [emitter, listening, done] = [new EventEmitter(), latch(), latch()];
    const owner = tx(async () => {
      emitter.on(
        'row',
        wrap(function (id) {
          expect(this).toBe(emitter);
          done.open(add(id));
        }),
      );
      listening.open();
      await done.opened;
      throw no;
    });
    await listening.opened;
    emitter.emit('row', 'job');
    expect(await failure(owner)).toBe(no);
    expect(await saved()).toEqual(left);
  });

  it('is refused once the transaction that it is bound to has ended', async () => {
    const { tx, add } = await boot('sqlite');
    const job = await tx(() => bindTransaction(() => add('a')));
    expect((await failure(job())).code).toBe('TRANSACTION_ENDED');
    expect(() => bindTransaction(add('b'))).toThrow('must be a function');
  });
});

describe('a transaction that waits for a send', () => {
  @Transactional()
  @Service({ scope: 'publish' })
  class Count {
    constructor(
      readonly irq: IRQ,
      readonly manager: EntityManager,
      readonly sender: Sender,
    ) {}

    async handle() {
      const { id, inner, sql } = this.irq.body;
      await this.manager.increment(Note, { id }, 'value', 1);
      if (sql) await this.manager.query(sql);
      if (inner) await this.sender.send(new IRQ({ to: 'Test:Inner' }, inner));
    }
  }

  async function check(kind) {
    const listen = { Stuck: Count, Slow: Count, Inner: Count };
    const { send, add, logs } = await boot(kind, { listen });
    await Promise.all(['a', 'b', 'c'].map(add));
    const controller = new AbortController();
    const stuck = failure(
      send('Stuck', { id: 'a', inner: { id: 'a' } }, { signal: controller.signal }),
    );
    const sql = `SELECT ${kind === 'postgres' ? 'pg_sleep' : 'SLEEP'}(4.5)`;
    await send('Slow', { id: 'b', inner: { id: 'c', sql } });
    await expect
      .poll(() => logs)
      .toEqual([expect.stringMatching(/of Test:Stuck .* to Test:Inner/)]);
    controller.abort();
    await stuck;
  }

  // Side by side, as each takes seconds of waiting.
  it('is named in the log if the send needs its lock, and not if that is only slow', async () => {
    await Promise.all(SERVERS.map(check));
  });
});

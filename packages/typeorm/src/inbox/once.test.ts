import { setTimeout as sleep } from 'node:timers/promises';
import { defineEvent, defineRoute, IRQ, IRS, Listener, Service } from '@cellwork/net';
import { describe, expect, it } from 'vitest';
import { z } from 'zod';
import { failure, Note } from '../../test/boot.js';
import { KINDS, SERVERS } from '../../test/databases.js';
import { recorder, startCells } from '../../test/programs/cells.js';
import { CreateInbox, Transactional } from '../index.js';

/** `pay` and `other` each add a row, and answer with how many there are unless `answer` does. */
async function start(kind, options = {}, answer = (_irq) => {}, route?) {
  let serial = 0;
  const service = (contract?) => {
    const made = recorder(Service, { scope: 'publish', ...contract }, async (irq) => {
      await test.db.getRepository(Note).insert({ id: `n${serial++}` });
      return (await answer(irq)) ?? new IRS({ status: 201, mine: 1 }, { serial, at: new Date() });
    });
    Transactional({ once: true, ...options })(made);
    return made;
  };
  const listen = { pay: service(route && { route }), other: service() };
  const test = await startCells(
    kind,
    { Test: { listen } },
    { entities: [Note], synchronize: true },
  );
  const send = (header, body = {}, name = 'pay') =>
    test.network.send(new IRQ({ to: `Test:${name}`, ...header }, body));
  return { ...test, send, effects: () => test.db.getRepository(Note).count() };
}

const KEY = { idempotencyKey: 'k' };

describe.each(KINDS)('once on %s', (kind) => {
  it('gives a repeat the first answer and no second effect', async () => {
    const { send, effects, sources } = await start(kind);
    const first = await send(KEY, { a: 1, b: { c: 2n, d: '☃' } });
    expect(await send(KEY, { b: { d: '☃', c: 2n }, a: 1 })).toEqual(first);
    expect([first.header, await effects()]).toEqual([{ status: 201, mine: 1 }, 1]);
    expect(await sources.migrator().drift()).toEqual([]);
  });

  it('keeps services, keys and kinds of key apart, and lets a message with none through', async () => {
    const { send, effects } = await start(kind);
    for (const _ of [1, 2]) {
      for (const header of [KEY, { idempotencyKey: 'K' }, { outboxId: 'k' }, {}])
        await send(header);
      await send(KEY, {}, 'other');
    }
    expect(await effects()).toBe(6);
  });

  it('refuses the same key with another body', async () => {
    const { send, effects } = await start(kind);
    await send(KEY, { amount: 1 });
    expect(await failure(send(KEY, { amount: '1' }))).toMatchObject({
      header: { status: 422, retry: false },
      body: { err: 'IDEMPOTENCY_KEY_REUSED' },
    });
    expect((await failure(send({ idempotencyKey: '' }))).status).toBe(400);
    expect(await effects()).toBe(1);
  });

  it('stores nothing for a failure, so that the repeat runs', async () => {
    const answers = [() => Promise.reject(new Error('no')), () => new IRS({ status: 409 })];
    const { send, effects } = await start(kind, {}, () => answers.shift()?.());
    expect([(await failure(send(KEY))).status, (await failure(send(KEY))).status]).toEqual([
      500, 409,
    ]);
    expect([(await send(KEY)).status, await effects()]).toEqual([201, 1]);
  });

  it('forgets an id after its retention, and deletes it', async () => {
    const { send, effects, db, database } = await start(kind, { once: { retention: 20 } });
    await send(KEY);
    await sleep(40);
    await send(KEY, { another: 'body' });
    expect(await effects()).toBe(2);
    await db.query('UPDATE cellwork_inbox SET expires_at = 1');
    const again = await startCells(database, { Test: { listen: { pay: marked() } } });
    await again.network.send(new IRQ({ to: 'Test:pay', outboxId: 'fresh' }));
    await expect.poll(() => db.query('SELECT id FROM cellwork_inbox')).toHaveLength(1);
  });
});

function marked(decorator = Service, options = { scope: 'publish' }, answer?) {
  const made = recorder(decorator, options, answer);
  Transactional({ once: true })(made);
  return made;
}

describe.each(SERVERS)('concurrent repeats on %s', (kind) => {
  it.each(['READ COMMITTED', 'REPEATABLE READ', 'SERIALIZABLE'])(
    'have one effect under %s, also when the first fails',
    async (isolation) => {
      let runs = 0;
      const caught = [];
      const options = { isolation, catch: ({ error }) => void caught.push(error.message) };
      const { send, effects } = await start(kind, options, async () => {
        await sleep(50);
        if (++runs === 1) throw new Error('first');
      });
      const all = await Promise.all(Array.from({ length: 6 }, () => send(KEY).catch((irs) => irs)));
      const good = all.filter((irs) => irs.ok);
      expect(good).toEqual(Array(5).fill(good[0]));
      expect([await effects(), runs, caught]).toEqual([1, 2, ['first']]);
    },
  );
});

describe('once', () => {
  it('compares the body as it was sent, and repeats an entity through its schema', async () => {
    const route = defineRoute('Test:pay', {
      request: z.object({ nonce: z.number().default(Math.random) }),
      response: z.object({ id: z.string() }),
    });
    const entity = () => Object.assign(new Note(), { id: 'n', value: 5 });
    const { send, effects } = await start('sqlite', {}, entity, route);
    expect([(await send(KEY)).body, (await send(KEY)).body]).toEqual([{ id: 'n' }, { id: 'n' }]);
    expect((await failure(send(KEY, {}, 'other'))).status).toBe(500);
    expect(await effects()).toBe(1);
  });

  it('serves each listener of an event apart', async () => {
    const event = defineEvent('Test:Sold');
    const [a, b] = [1, 2].map(() => marked(Listener, { event }, () => new Note()));
    const { outbox, drained } = await startCells('sqlite', { Test: { listeners: { a, b } } });
    for (const _ of [1, 2]) await outbox.emit(event, {}, { id: 'same' }).then(drained);
    expect([a.got.length, b.got.length]).toEqual([1, 1]);
  });

  it('says at boot that its table is missing', async () => {
    const cells = { Test: { listen: { pay: marked() } } };
    await expect(startCells('sqlite', cells, { migrations: [], outbox: false })).rejects.toThrow(
      /once: true on Test:pay needs the table cellwork_inbox.*Add CreateInbox/,
    );
    const options = { migrations: [CreateInbox], migrationsRun: false, outbox: false };
    const { logs, sources, network } = await startCells('sqlite', cells, options);
    expect(logs).toEqual([expect.stringContaining('until the migration CreateInbox has run')]);
    await sources.migrator().run();
    expect((await network.send(new IRQ({ to: 'Test:pay', ...KEY }))).ok).toBe(true);
  });

  it('is refused where it could not hold', () => {
    for (const options of [{ readOnly: true }, { propagation: 'SUPPORTS' }]) {
      expect(() => Transactional({ once: true, ...options })).toThrow('must begin one');
    }
    expect(() => Transactional({ once: { retention: 0 } })).toThrow('once.retention');
    expect(() => Transactional({ once: true })({}, 'save', { value() {} })).toThrow(
      'not on a method',
    );
  });
});

import { expect, it, onTestFinished } from 'vitest';
import { startPgBouncer } from '../../../../scripts/testbed/pgbouncer.mjs';
import { createDatabase } from '../../../../scripts/testbed/postgres.mjs';
import { boot, failure, latch, Note } from '../../test/boot.js';
import { ask } from '../../test/databases.js';

async function bootBehindPgBouncer() {
  const direct = { type: 'postgres', url: await createDatabase() };
  const pooler = await startPgBouncer(direct.url, { poolSize: 3 });
  onTestFinished(() => pooler.close());
  return { direct, ...(await boot({ type: 'postgres', url: pooler.url })) };
}

it('stops the statement of an interrupted transaction behind PgBouncer', async () => {
  const { tx, add, saved, direct } = await bootBehindPgBouncer();
  const controller = new AbortController();
  const work = (manager) => add('a').then(() => manager.query('SELECT pg_sleep(600)'));
  const running = failure(tx(work, { signal: controller.signal }));
  const sleepers = () =>
    ask(
      direct,
      `SELECT FROM pg_stat_activity WHERE datname = current_database() AND wait_event = 'PgSleep'`,
    );
  await expect.poll(sleepers).toHaveLength(1);
  controller.abort();
  expect((await running).code).toBe('TRANSACTION_CANCELLED');
  await expect.poll(sleepers).toHaveLength(0);
  await tx(() => add('b'));
  expect(await saved()).toEqual(['b']);
});

it('keeps savepoints and streams on their connection, with more clients than servers', async () => {
  const { db, tx, add, saved } = await bootBehindPgBouncer();
  const work = (_, index) =>
    tx(async () => {
      await add(`kept ${index}`);
      await failure(db.transaction(() => add(`undone ${index}`).then(() => add(`kept ${index}`))));
      const query = db.createQueryBuilder(Note, 'n').where({ id: `kept ${index}` });
      return (await (await query.stream()).toArray()).length;
    });
  expect(await Promise.all(Array.from({ length: 9 }, work))).toEqual(Array(9).fill(1));
  expect(await saved()).toHaveLength(9);
});

it('logs a lock that is waited for behind PgBouncer', async () => {
  const { tx, add, logs } = await bootBehindPgBouncer();
  const [held, done] = [latch(), latch()];
  const holder = tx(() =>
    add('a')
      .then(held.open)
      .then(() => done.opened),
  );
  const waiter = held.opened.then(() => failure(add('a')));
  await expect.poll(() => logs).toEqual([expect.stringContaining('waits for a lock')]);
  done.open();
  await Promise.all([holder, waiter]);
});

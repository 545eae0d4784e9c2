import { createApplication, Module } from '@cellwork/di';
import { Cell, IRQ, NetModule, Network } from '@cellwork/net';
import { Column, Entity, PrimaryColumn } from 'typeorm';
import { expect, onTestFinished } from 'vitest';
import { DataSources, TypeOrmModule } from '../src/index.js';
import { ask, emptyDatabase } from './databases.js';

@Entity('note')
export class Note {
  @PrimaryColumn('varchar') id!: string;
  @Column('integer', { default: 0 }) value!: number;
}

export function recordingLogger() {
  const lines = [];
  const keep = (message) => void lines.push(message);
  return { lines, critical: keep, error: keep, warn: keep, info() {}, debug() {} };
}

/** A promise that the test settles by hand. */
export function latch() {
  let open;
  const opened = new Promise((resolve) => (open = resolve));
  return { open, opened };
}

export function failure(promise) {
  return promise.then(
    (value) => expect.unreachable(`It succeeded with ${JSON.stringify(value)}`),
    (error) => error,
  );
}

/**
 * An application with the table `note` and the cell `Test`. When the test ends, every connection
 * must be back in its pool.
 */
export async function boot(kind, { options = {}, listen = {}, providers = [], imports = [] } = {}) {
  const database = typeof kind === 'string' ? await emptyDatabase(kind) : kind;
  const source = { ...database, entities: [Note], synchronize: true, ...options };

  @Module({ global: true, providers, exports: providers.map((one) => one.token ?? one) })
  class Shared {}
  @Cell({ listen })
  class TestCell {}
  const cells = [{ name: 'Test', driver: TestCell }];
  @Module({
    imports: [
      TypeOrmModule.initialize(source),
      ...imports,
      Shared,
      NetModule.initialize({ cells }),
    ],
  })
  class Root {}

  const logger = recordingLogger();
  const app = await createApplication(Root, { logger });
  const sources = app.get(DataSources);
  const db = sources.get();
  onTestFinished(async () => {
    try {
      if (!db.isInitialized || source.outbox) return;
      const pool = db.driver.master;
      if (pool) await expect.poll(() => pool.totalCount - pool.idleCount).toBe(0);
      const { _allConnections: all, _freeConnections: free } = db.driver.pool ?? {};
      if (all) await expect.poll(() => all.length - free.length).toBe(0);
      await sources.transaction(() => {}, { readOnly: true, timeout: 20_000 });
    } finally {
      await app.close();
    }
  });
  return {
    app,
    db,
    sources,
    database,
    logs: logger.lines,
    tx: (work, settings?) => sources.transaction(work, settings),
    add: (id) => db.getRepository(Note).insert({ id }),
    /** What is committed, as another connection sees it. */
    saved: async () =>
      (await ask(database, 'SELECT id FROM note ORDER BY id')).map((row) => row.id),
    send: (name, body?, settings?) =>
      app.get(Network).send(new IRQ({ to: `Test:${name}` }, body), settings),
  };
}

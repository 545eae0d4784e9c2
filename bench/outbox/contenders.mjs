// Each queue, with `add(count)` to commit messages and `work(onMessage)` to start 8 workers.
import { createApplication, createLogger, Module } from '@cellwork/di';
import { Cell, defineRoute, IRQ, NetModule, Service } from '@cellwork/net';
import { CreateOutbox, DataSources, ExtendOutbox, Outbox, TypeOrmModule } from '@cellwork/typeorm';
import { Logger, makeWorkerUtils, run } from 'graphile-worker';

const CONCURRENCY = 8;
const Count = defineRoute('Bench:Count');

function application(url, onMessage) {
  class Counter {
    constructor(irq) {
      this.irq = irq;
    }
    async handle() {
      onMessage(this.irq.body);
    }
  }
  Service({ scope: 'publish', route: Count, deps: [IRQ] })(Counter);
  class BenchCell {}
  Cell({ listen: { Count: Counter } })(BenchCell);
  class Root {}
  Module({
    imports: [
      TypeOrmModule.initialize({
        type: 'postgres',
        url,
        migrations: [CreateOutbox, ExtendOutbox],
        migrationsRun: true,
        outbox: { concurrency: CONCURRENCY, relay: Boolean(onMessage) },
      }),
      NetModule.initialize({ cells: [{ name: 'Bench', driver: BenchCell }] }),
    ],
  })(Root);
  return createApplication(Root, { logger: createLogger('WARNING') });
}

const cellwork = (keyOf) => ({
  table: 'cellwork_outbox',
  async producer(url) {
    const app = await application(url);
    const add = (bodies) =>
      app.get(DataSources).transaction(async () => {
        for (const body of bodies) await app.get(Outbox).enqueue(Count, body, { key: keyOf(body) });
      });
    return { add, close: () => app.close() };
  },
  consumer: application,
});

const logger = new Logger(() => () => {});

const graphile = (keyOf) => ({
  table: 'graphile_worker._private_jobs',
  async producer(connectionString) {
    const utils = await makeWorkerUtils({ connectionString, logger });
    await utils.migrate();
    const add = (bodies) =>
      utils.withPgClient((client) =>
        client.query(
          `SELECT count(graphile_worker.add_job('count', job -> 'body', job ->> 'key'))
           FROM json_array_elements($1) job`,
          [JSON.stringify(bodies.map((body) => ({ body, key: keyOf(body) })))],
        ),
      );
    return { add, close: () => utils.release() };
  },
  async consumer(connectionString, onMessage) {
    const runner = await run({
      connectionString,
      logger,
      concurrency: CONCURRENCY,
      noHandleSignals: true,
      taskList: { count: async (body) => onMessage(body) },
    });
    return { close: () => runner.stop() };
  },
});

const noKey = () => undefined;
const hundredKeys = ({ n }) => `key ${n % 100}`;

export const CONTENDERS = {
  cellwork: cellwork(noKey),
  'graphile-worker': graphile(noKey),
  'cellwork, 100 keys': cellwork(hundredKeys),
  'graphile-worker, 100 queues': graphile(hundredKeys),
};

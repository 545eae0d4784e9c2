// One contender in a process of its own: once in use, AsyncLocalStorage slows every promise.
import { AsyncLocalStorage } from 'node:async_hooks';
import { DataSource, EntitySchema } from 'typeorm';

const [name, url] = process.argv.slice(2);
const Entry = new EntitySchema({
  name: 'entry',
  columns: {
    id: { type: 'integer', primary: true, generated: true },
    writer: { type: 'varchar' },
  },
});
const options = { type: 'postgres', url, entities: [Entry] };

/** Each gives a function that inserts one row in a transaction, and then throws if told to. */
const CONTENDERS = {
  async 'dataSource.transaction'() {
    const dataSource = await new DataSource(options).initialize();
    return (fail) =>
      dataSource.transaction(async (manager) => {
        await manager.getRepository(Entry).insert({ writer: name });
        if (fail) throw fail;
      });
  },

  // The least that any transaction which travels by itself can cost.
  async 'the same, in a storage'() {
    const storage = new AsyncLocalStorage();
    const insert = await CONTENDERS['dataSource.transaction']();
    return (fail) => storage.run({}, insert, fail);
  },

  async 'typeorm-transactional'() {
    const peer = await import('typeorm-transactional');
    peer.initializeTransactionalContext({ storageDriver: peer.StorageDriver.ASYNC_LOCAL_STORAGE });
    const dataSource = peer.addTransactionalDataSource(new DataSource(options));
    const entries = (await dataSource.initialize()).getRepository(Entry);
    return peer.wrapInTransaction(async (fail) => {
      await entries.insert({ writer: name });
      if (fail) throw fail;
    });
  },

  async '@Transactional service'() {
    const { createLogger } = await import('@cellwork/di');
    const { Cell, createNetwork, IRQ, Network, Service } = await import('@cellwork/net');
    const { Repository, Transactional, TypeOrmModule } = await import('@cellwork/typeorm');
    class Entries {}
    Repository({ entity: Entry })(Entries);
    class Insert {
      constructor(entries, irq) {
        this.entries = entries;
        this.irq = irq;
      }
      async handle() {
        await this.entries.insert({ writer: name });
        if (this.irq.body.fail) throw this.irq.body.fail;
      }
    }
    Service({ scope: 'publish', deps: [Entries, IRQ] })(Insert);
    Transactional()(Insert);
    class BenchCell {}
    const imports = [TypeOrmModule.initialize(options)];
    Cell({ imports, providers: [Entries], listen: { Insert } })(BenchCell);
    const cells = [{ name: 'Bench', driver: BenchCell }];
    const network = (await createNetwork(cells, { logger: createLogger('OFF') })).get(Network);
    return (fail) => network.send(new IRQ({ to: 'Bench:Insert' }, { fail }));
  },
};

const insert = await CONTENDERS[name]();
// The row count at the end shows whether this was really rolled back.
await insert(new Error('roll back')).catch(() => {});

process.on('disconnect', () => process.exit());
process.on('message', async (count) => {
  const times = [];
  for (let done = 0; done < count; done++) {
    const start = performance.now();
    await insert();
    times.push(performance.now() - start);
  }
  process.send(times);
});
process.send([]);

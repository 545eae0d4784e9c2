import { createApplication, Injectable, Module } from '@cellwork/di';
import { Cell, createNetwork, IRQ, Network, Service } from '@cellwork/net';
import {
  Column,
  DataSource,
  Entity,
  EventSubscriber,
  ManyToOne,
  PrimaryColumn,
  Repository as TypeOrmRepository,
} from 'typeorm';
import { describe, expect, it, onTestFinished } from 'vitest';
import { boot, failure, latch, Note, recordingLogger } from '../../test/boot.js';
import { ask, emptyDatabase, KINDS } from '../../test/databases.js';
import { InjectRepository, Repository, Transactional, TypeOrmModule } from '../index.js';

const no = new Error('no');
const quiet = { logger: recordingLogger() };
const memory = { type: 'sqlite', database: ':memory:', synchronize: true } as const;

@Entity('book')
class Book {
  @PrimaryColumn('varchar') id!: string;
  @Column('varchar', { nullable: true }) noteId;
  @ManyToOne(() => Note, { lazy: true }) note;
}

describe('the habits of NestJS', () => {
  it('injects the repository of an entity that forFeature lists, once or twice', async () => {
    @Injectable()
    class Shelf {
      constructor(
        @InjectRepository(Book) readonly books: TypeOrmRepository<Book>,
        @InjectRepository(Note, 'other') readonly notes: TypeOrmRepository<Note>,
      ) {}
      async onModuleInit() {
        await this.notes.insert({ id: 'elsewhere' });
      }
    }
    const features = [[[Book]], [[Book, Book]], [[Note], 'other']];
    @Module({
      imports: features.map((args) => TypeOrmModule.forFeature(...args)),
      exports: [Shelf],
    })
    class Library {}
    const imports = [Library, TypeOrmModule.initialize({ ...memory, name: 'other' })];
    const { app, tx, saved } = await boot('sqlite', { imports });
    const { books, notes } = app.get(Shelf);
    await failure(tx(() => books.save({ id: 'a' }).then(() => Promise.reject(no))));
    expect([await books.count(), await notes.count(), await saved()]).toEqual([0, 1, []]);
  });

  it('says what to write for a bare Repository<Book>', async () => {
    @Injectable()
    class Shelf {
      constructor(readonly books: TypeOrmRepository<Book>) {}
    }
    await expect(boot('sqlite', { providers: [Shelf] })).rejects.toThrow('@InjectRepository(Book)');
  });

  it('says where to query, when a factory does so before the source has started', async () => {
    const useFunc = (dataSource) => dataSource.manager.count(Note);
    const providers = [{ token: 'count', deps: [DataSource], useFunc }];
    await expect(boot('sqlite', { providers })).rejects.toThrow('Make the query in onModuleInit');
  });

  it('keeps a subscriber that adds itself, after those of the options', async () => {
    const heard = [];
    @EventSubscriber()
    class Listed {
      afterInsert = () => void heard.push('listed');
    }
    @Injectable()
    class Injected {
      constructor(dataSource: DataSource) {
        dataSource.subscribers.push(this);
      }
      afterInsert = () => void heard.push('injected');
    }
    const { add } = await boot('sqlite', {
      options: { subscribers: [Listed] },
      providers: [Injected],
    });
    await add('a');
    expect(heard).toEqual(['listed', 'injected']);
  });

  it('reports two sources of one name by its own code', async () => {
    @Module({ imports: [TypeOrmModule.initialize(memory), TypeOrmModule.initialize(memory)] })
    class Root {}
    const error = await failure(createApplication(Root, quiet));
    expect(error.cause.code).toBe('DUPLICATE_SOURCE_NAME');
  });
});

describe.each(KINDS)('repositories on %s', (kind) => {
  it('use the manager that withRepository gives them', async () => {
    @Repository({ entity: Note })
    class Notes {
      add(id) {
        return this.insert({ id });
      }
    }
    const { app, db, saved } = await boot(kind, { providers: [Notes] });
    const extended = db.getRepository(Note).extend({
      add(id) {
        return this.insert({ id });
      },
    });
    const runner = db.createQueryRunner();
    await runner.startTransaction();
    await runner.manager.withRepository(app.get(Notes)).add('a');
    await runner.manager.withRepository(extended).add('b');
    expect(await runner.manager.count(Note)).toBe(2);
    await runner.rollbackTransaction();
    await runner.release();
    expect(await saved()).toEqual([]);
  });

  it('load a lazy relation in work that outlives the transaction, and fail no process', async () => {
    const { db, tx, add, app } = await boot(kind, { options: { entities: [Note, Book] } });
    await add('n');
    await db.manager.insert(Book, { id: 'b', noteId: 'n' });
    const ended = latch();
    let late;
    const other = await tx(async (manager) => {
      const book = await manager.findOneBy(Book, { id: 'b' });
      late = ended.opened.then(() => book.note);
      return manager.findOneBy(Book, { id: 'b' });
    });
    ended.open();
    expect((await late).id).toBe('n');
    await app.close();
    // The run fails if this also leaves a rejection unhandled.
    expect((await failure(other.note)).code).toBe('SOURCE_CLOSED');
  });

  it('read through the query cache in a read-only transaction', async () => {
    const { db, tx, add } = await boot(kind, { options: { cache: { duration: 600_000 } } });
    const count = async () => (await db.manager.find(Note, { cache: true })).length;
    expect(await tx(count, { readOnly: true })).toBe(0);
    await add('a');
    expect(await tx(count)).toBe(1);
    await add('b');
    expect(await tx(count, { readOnly: true })).toBe(1);
  });
});

it('keeps rows that are not yet committed out of a cache outside the database', async () => {
  const stored = [];
  const provider = () => ({
    async connect() {},
    async disconnect() {},
    async synchronize() {},
    async getFromCache() {},
    storeInCache: async ({ result }) => void stored.push(result),
  });
  const { db, tx, add } = await boot('sqlite', { options: { cache: { provider } } });
  const find = () => db.manager.find(Note, { cache: true });
  await tx(() =>
    find()
      .then(() => add('a'))
      .then(find),
  );
  expect(stored).toEqual(['[]']);
});

it('chooses the source of a transaction and of a repository for each request', async () => {
  const source = (irq) => irq.header.tenant;
  @Repository({ entity: Note, source })
  class Notes {
    @Transactional()
    async addTwice(id) {
      await this.insert({ id });
      await this.insert({ id });
    }
  }
  @Transactional({ source })
  @Service({ scope: 'publish' })
  class Write {
    constructor(
      readonly irq: IRQ,
      readonly notes: Notes,
    ) {}
    async handle() {
      await this.notes.insert({ id: this.irq.body });
      if (this.irq.body === 'undone') await this.notes.addTwice('twice');
    }
  }
  const tenants = { red: await emptyDatabase('postgres'), blue: await emptyDatabase('mysql') };
  const imports = Object.entries(tenants).map(([name, database]) =>
    TypeOrmModule.initialize({ ...database, name, entities: [Note], synchronize: true }),
  );
  @Cell({ imports, providers: [Notes], listen: { Write } })
  class Shop {}
  const app = await createNetwork([{ name: 'Shop', driver: Shop }], quiet);
  onTestFinished(() => app.close());
  const send = (tenant, id) =>
    app.get(Network).send(new IRQ({ to: 'Shop:Write', tenant }, id), { throwOriginalError: true });

  await Promise.all([send('red', 'r'), send('blue', 'b'), failure(send('blue', 'undone'))]);
  expect(await ask(tenants.red, 'SELECT id FROM note')).toEqual([{ id: 'r' }]);
  expect(await ask(tenants.blue, 'SELECT id FROM note')).toEqual([{ id: 'b' }]);
  for (const tenant of [undefined, 'green']) {
    expect((await failure(send(tenant, 'x'))).code).toBe('NO_DATA_SOURCE');
  }
});

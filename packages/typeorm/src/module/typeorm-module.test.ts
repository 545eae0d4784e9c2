import { execFileSync } from 'node:child_process';
import { Container, createApplication, Inject, Injectable, Module } from '@cellwork/di';
import { Cell, createNetwork, IRQ, Network, Service } from '@cellwork/net';
import {
  Column,
  DataSource,
  Entity,
  EntityManager,
  PrimaryGeneratedColumn,
  Repository as TypeOrmRepository,
} from 'typeorm';
import { describe, expect, it, onTestFinished } from 'vitest';
import { boot, failure, Note, recordingLogger } from '../../test/boot.js';
import { ask, emptyDatabase, KINDS } from '../../test/databases.js';
import {
  dataSourceToken,
  destroyAllDataSource,
  destroyDataSource,
  entityManagerToken,
  getDataSource,
  QueryRunner,
  Repository,
  transaction,
  Transactional,
  TypeOrmModule,
} from '../index.js';

@Entity('member')
class Member {
  @PrimaryGeneratedColumn() id!: number;
  @Column('varchar') name!: string;
}

const quiet = { logger: recordingLogger() };
const memory = { type: 'sqlite', database: ':memory:', synchronize: true } as const;

async function start(...imports) {
  @Module({ imports })
  class Root {}
  const app = await createApplication(Root, quiet);
  onTestFinished(() => app.close());
  return app;
}

describe.each(KINDS)('modules on %s', (kind) => {
  it('serves a cell from two sources, each with its own entities and transaction', async () => {
    const [first, second] = [await emptyDatabase(kind), await emptyDatabase(kind)];
    @Module({
      exports: [
        TypeOrmModule.initialize({ ...first, synchronize: true }),
        TypeOrmModule.initialize({ ...second, name: 'second', synchronize: true }),
      ],
    })
    class CommonModule {}
    @Repository({ entity: Member })
    class Members {}
    @Repository({ entity: Note, source: 'second' })
    class Notes {}
    @Transactional({ source: 'second' })
    @Service({ scope: 'publish' })
    class Write {
      constructor(
        readonly members: Members,
        readonly notes: Notes,
        readonly runner: QueryRunner,
      ) {}
      async handle() {
        await this.members.save({ name: 'outside the transaction' });
        await this.notes.save({ id: 'inside' });
        throw new Error(`saw ${(await this.runner.query('SELECT id FROM note'))[0].id}`);
      }
    }
    @Cell({
      imports: [
        CommonModule,
        TypeOrmModule.forFeature({ entities: [Member] }),
        TypeOrmModule.forFeature({ source: 'second', entities: [Note] }),
      ],
      providers: [Members, Notes],
      listen: { Write },
    })
    class UserCell {}
    const app = await createNetwork([{ name: 'User', driver: UserCell }], quiet);
    onTestFinished(() => app.close());

    const sent = app.get(Network).send(new IRQ({ to: 'User:Write' }), { throwOriginalError: true });
    await expect(sent).rejects.toThrow('saw inside');
    expect(await ask(first, 'SELECT name FROM member')).toEqual([
      { name: 'outside the transaction' },
    ]);
    expect(await ask(second, 'SELECT id FROM note')).toEqual([]);
    expect(getDataSource('second').hasMetadata(Member)).toBe(false);
  });

  it('lets a repository’s own methods win, and call the built-in ones', async () => {
    @Repository({ entity: Note })
    class Notes {
      async count() {
        return `${(await this.find()).length} notes`;
      }
      byId(id) {
        return this.findOneBy({ id });
      }
    }
    @Repository({ entity: Note })
    class Heir extends TypeOrmRepository<Note> {
      override async count() {
        return (await super.count()) * 10;
      }
    }
    const { app, tx } = await boot(kind, { providers: [Notes, Heir] });
    const notes = app.get(Notes);
    await notes.save({ id: 'a' });
    expect(notes).toBeInstanceOf(Notes);
    expect(await notes.count()).toBe('1 notes');
    expect(await app.get(Heir).count()).toBe(10);
    expect(await notes.byId('a')).toEqual({ id: 'a', value: 0 });
    expect(notes.metadata.tableName).toBe('note');
    expect(await tx((manager) => manager.withRepository(notes).count())).toBe('1 notes');
  });
});

describe('modules', () => {
  it('runs a repository’s transactional method on the repository’s source', async () => {
    @Repository({ entity: Note, source: 'other' })
    class Notes {
      @Transactional()
      async fail() {
        await this.insert({ id: 'a' });
        throw new Error('no');
      }
    }
    const imports = [TypeOrmModule.initialize({ ...memory, name: 'other', entities: [Note] })];
    const { app } = await boot('sqlite', { imports, providers: [Notes] });
    await expect(app.get(Notes).fail()).rejects.toThrow('no');
    expect(await app.get(Notes).count()).toBe(0);
  });

  it('injects each source, connected before any provider that uses it starts', async () => {
    @Injectable()
    class User {
      constructor(
        readonly main: DataSource,
        readonly manager: EntityManager,
        @Inject(dataSourceToken('other')) readonly other: DataSource,
        @Inject(entityManagerToken('other')) readonly otherManager: EntityManager,
      ) {}
      async onModuleInit() {
        this.members = await this.otherManager.count(Member);
      }
    }
    @Module({ providers: [User], exports: [User] })
    class Users {}
    const app = await start(
      Users,
      TypeOrmModule.initialize(memory),
      TypeOrmModule.initializeAsync({ name: 'other', useFunc: async () => memory }),
      TypeOrmModule.forFeature({ source: 'other', entities: [Member] }),
    );
    const user = app.get(User);
    expect(user.members).toBe(0);
    expect(user.main).toBe(getDataSource());
    expect(user.manager).toBe(user.main.manager);
    expect(user.other).toBe(getDataSource('other'));
  });

  it('takes options from other providers', async () => {
    @Module({ providers: [{ token: 'config', useValue: memory }], exports: ['config'] })
    class Config {}
    const options = { imports: [Config], deps: ['config'], useFunc: (config) => config };
    await start(TypeOrmModule.initializeAsync(options));
    expect(await transaction((manager) => manager.query('SELECT 1 AS one'))).toEqual([{ one: 1 }]);
  });

  it('adds entities to a source that a Container has already connected', async () => {
    const container = new Container(quiet);
    onTestFinished(() => container.close());
    await container.addModule(TypeOrmModule.initialize(memory));
    await container.addModule(TypeOrmModule.forFeature({ entities: [Member] }));
    expect(await getDataSource().getRepository(Member).count()).toBe(0);
  });

  it('closes and forgets a source on request, and all of them with the application', async () => {
    const named = (name) => TypeOrmModule.initialize({ ...memory, name });
    const app = await start(named('default'), named('b'), named('c'));
    const [main, c] = [getDataSource(), getDataSource('c')];
    await destroyDataSource();
    await destroyDataSource();
    expect(() => getDataSource()).toThrow(expect.objectContaining({ code: 'NO_DATA_SOURCE' }));
    expect((await failure(main.query('SELECT 1'))).code).toBe('SOURCE_CLOSED');
    expect(c.isInitialized).toBe(true);
    await app.close();
    expect(c.isInitialized).toBe(false);

    await start(named('d'));
    await destroyAllDataSource();
    expect(() => getDataSource('d')).toThrow('No running application');
  });

  it('does not guess between two applications', async () => {
    const one = await boot('sqlite');
    await boot('sqlite');
    expect(() => getDataSource()).toThrow(expect.objectContaining({ code: 'AMBIGUOUS_SOURCE' }));
    expect(await one.tx(() => getDataSource() === one.db)).toBe(true);
  });

  it('fails the boot for a repeated name, a missing source and a missing entity', async () => {
    const twice = start(TypeOrmModule.initialize(memory), TypeOrmModule.initialize(memory));
    await expect(twice).rejects.toThrow('TypeOrmModule(default) and TypeOrmModule(default)');
    const feature = TypeOrmModule.forFeature({ source: 'typo', entities: [Member] });
    await expect(start(TypeOrmModule.initialize(memory), feature)).rejects.toThrow(
      'no data source "typo" (the application has "default")',
    );
    @Repository({ entity: Member })
    class Members {}
    await expect(boot('sqlite', { providers: [Members] })).rejects.toThrow('The entity of Members');
    expect(() => getDataSource()).toThrow('No running application');
  });

  it.each([
    [{ type: 'oracle' }, 'type must be one of postgres, sqlite'],
    [{ type: 'sqlite' }, 'database must be'],
    [{ ...memory, acquireTimeout: '5s' }, 'acquireTimeout must be'],
    [{ ...memory, outbox: { maxAttempt: 1 } }, "not 'maxAttempt'"],
    [{ ...memory, seeds: [{ name: 'a' }] }, 'A seed must be'],
  ])('refuses the options %o', (options, message) => {
    expect(() => TypeOrmModule.initialize(options)).toThrow(message);
  });

  it('loads no driver and not TypeORM’s index, and patches no prototype', () => {
    const script = `
      import { createRequire } from 'node:module';
      const require = createRequire(process.cwd() + '/');
      const classes = ['data-source/DataSource', 'entity-manager/EntityManager',
        'repository/Repository', 'repository/BaseEntity', 'query-runner/BaseQueryRunner',
        'driver/postgres/PostgresQueryRunner', 'driver/better-sqlite3/BetterSqlite3QueryRunner',
      ].map((path) => require('typeorm/' + path + '.js')[path.split('/').pop()]);
      const members = () => classes.flatMap(({ prototype }) =>
        Object.values(Object.getOwnPropertyDescriptors(prototype)).map((d) => d.value ?? d.get));
      const before = members();
      const { openSource } = await import('@cellwork/typeorm');
      const loaded = Object.keys(require.cache).filter((path) => /typeorm.index\\.js|[/](pg|libsql)[/]/.test(path));
      await (await openSource({ type: 'sqlite', database: ':memory:' })).close();
      const patched = members().filter((member, index) => member !== before[index]);
      console.log(JSON.stringify({ loaded, patched: patched.length }));`;
    const output = execFileSync(process.execPath, ['--input-type=module', '-e', script]);
    expect(JSON.parse(output)).toEqual({ loaded: [], patched: 0 });
  });
});

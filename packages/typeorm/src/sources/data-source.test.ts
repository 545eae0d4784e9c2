import { once } from 'node:events';
import {
  BaseEntity,
  Column,
  Entity,
  EventSubscriber,
  JoinTable,
  ManyToMany,
  PrimaryColumn,
  PrimaryGeneratedColumn,
  Tree,
  TreeChildren,
  TreeParent,
} from 'typeorm';
import { describe, expect, it } from 'vitest';
import { boot, failure, Note } from '../../test/boot.js';
import { ask, KINDS } from '../../test/databases.js';
import { Repository } from '../index.js';

@Entity('tag')
class Tag extends BaseEntity {
  @PrimaryColumn('varchar') id!: string;
}

@Entity('post')
class Post {
  @PrimaryGeneratedColumn() id!: number;
  @ManyToMany(() => Tag, { cascade: true, lazy: true }) @JoinTable() tags;
}

@Entity('folder')
@Tree('closure-table')
class Folder {
  @PrimaryGeneratedColumn() id!: number;
  @Column('varchar') name!: string;
  @TreeParent() parent;
  @TreeChildren() children;
}

@Repository({ entity: Folder })
class Folders {}

const no = new Error('no');
const setUp = { options: { entities: [Note, Tag, Post, Folder] }, providers: [Folders] };
const INSERT = `INSERT INTO note (id) VALUES ('a')`;

/** Each writes, then reads back what it wrote. */
const PARTS = {
  'a repository': [
    'note',
    ({ db }) =>
      db
        .getRepository(Note)
        .save({ id: 'a' })
        .then(() => db.manager.count(Note)),
  ],
  'raw SQL': [
    'note',
    ({ db }) => db.query(INSERT).then(async () => (await db.sql`SELECT * FROM note`).length),
  ],
  QueryBuilder: [
    'note',
    async ({ db }) => {
      await db
        .createQueryBuilder()
        .insert()
        .into(Note)
        .values({ id: 'a' })
        .useTransaction(true)
        .execute();
      return db.createQueryBuilder(Note, 'note').getCount();
    },
  ],
  'a new query runner': [
    'note',
    async ({ db }) => {
      const runner = db.createQueryRunner();
      await runner.startTransaction();
      await runner.query(INSERT);
      await runner.commitTransaction();
      await runner.release();
      return db.manager.count(Note);
    },
  ],
  'dataSource.transaction': [
    'note',
    ({ db }) =>
      db.transaction((manager) => manager.query(INSERT)).then(() => db.manager.count(Note)),
  ],
  'Active Record': [
    'tag',
    () =>
      Tag.create({ id: 'a' })
        .save()
        .then(() => Tag.count()),
  ],
  'cascades and lazy relations': [
    'post_tags_tag',
    async ({ db }) => {
      const post = db.manager.create(Post);
      post.tags = [Tag.create({ id: 'a' })];
      await db.manager.save(post);
      return (await (await db.manager.findOneBy(Post, { id: post.id })).tags).length;
    },
  ],
  'a tree repository': [
    'folder',
    async ({ app }) => {
      const folders = app.get(Folders);
      await folders.save({ name: 'leaf', parent: await folders.save({ name: 'root' }) });
      return (await folders.findTrees())[0].children.length;
    },
  ],
};

describe.each(KINDS)('TypeORM on %s', (kind) => {
  it.each(Object.keys(PARTS))('follows the transaction in %s', async (part) => {
    const [table, use] = PARTS[part];
    const test = await boot(kind, setUp);
    const undone = test.tx(async () => {
      throw new Error(`saw ${await use(test)}`);
    });
    await expect(undone).rejects.toThrow('saw 1');
    expect(await ask(test.database, `SELECT * FROM ${table}`)).toEqual([]);
    expect(await test.tx(() => use(test))).toBe(1);
    expect(await ask(test.database, `SELECT * FROM ${table}`)).not.toEqual([]);
  });

  it('loads a lazy relation after the transaction that found its entity', async () => {
    const test = await boot(kind, setUp);
    await PARTS['cascades and lazy relations'][1](test);
    const [post] = await test.tx(() => test.db.getRepository(Post).find());
    expect(await post.tags).toHaveLength(1);
  });

  it('keeps an Active Record class in the open transaction when two applications have it', async () => {
    const [one, two] = [await boot(kind, setUp), await boot(kind, setUp)];
    await one.tx(() => Tag.insert({ id: 'a' }));
    expect(await ask(one.database, 'SELECT id FROM tag')).toEqual([{ id: 'a' }]);
    expect(await ask(two.database, 'SELECT id FROM tag')).toEqual([]);
  });

  it('makes dataSource.transaction current, and a savepoint inside another', async () => {
    const { db, add, saved } = await boot(kind);
    const failing = (id) => failure(db.transaction(() => add(id).then(() => Promise.reject(no))));
    await failing('alone');
    await db.transaction('SERIALIZABLE', () => add('kept').then(() => failing('inner')));
    expect(await saved()).toEqual(['kept']);
  });

  it('lets a runner undo its own savepoint, but not end the transaction', async () => {
    const { tx, add, saved } = await boot(kind);
    await tx(async ({ queryRunner }) => {
      await add('kept');
      await queryRunner.startTransaction();
      await add('undone');
      expect((await failure(queryRunner.startTransaction())).code).toBe('TRANSACTION_CONTROL');
      await queryRunner.rollbackTransaction();
      expect((await failure(queryRunner.commitTransaction())).code).toBe('TRANSACTION_CONTROL');
    });
    const after = (step) =>
      failure(tx(({ queryRunner }) => add('b').then(() => step(queryRunner))));
    expect((await after((runner) => failure(runner.rollbackTransaction()))).code).toBe(
      'ROLLBACK_ONLY',
    );
    expect((await after((runner) => runner.startTransaction())).code).toBe('UNFINISHED_WORK');
    expect(await saved()).toEqual(['kept']);
  });

  it('gives a runner made outside a transaction its own, and rolls it back on release', async () => {
    const { db, saved } = await boot(kind, { options: { poolSize: 1 } });
    const runner = db.createQueryRunner();
    await runner.startTransaction();
    await runner.manager.save(Note, { id: 'kept' });
    await runner.commitTransaction();
    await Promise.all(['p1', 'p2'].map((id) => runner.manager.insert(Note, { id })));
    await runner.manager.transaction((manager) => manager.save(Note, { id: 'too' }));
    await runner.startTransaction();
    await runner.manager.save(Note, { id: 'undone' });
    await runner.release();
    await expect(runner.query('SELECT 1')).rejects.toThrow('already released');
    await db.query(INSERT);
    expect(await saved()).toEqual(['a', 'kept', 'p1', 'p2', 'too']);
  });

  it('keeps a transaction begun in SQL on its runner, and out of the pool', async () => {
    const { db, saved } = await boot(kind, { options: { poolSize: 1 } });
    const runner = db.createQueryRunner();
    for (const sql of ['BEGIN', INSERT, 'ROLLBACK']) await runner.query(sql);
    await runner.release();
    expect((await failure(db.query('BEGIN'))).code).toBe('TRANSACTION_CONTROL');
    await db.query(INSERT);
    expect(await saved()).toEqual(['a']);
  });

  it('tells subscribers of each step, on one runner', async () => {
    const seen = [];
    const runners = new Set();
    @EventSubscriber()
    class Watcher {}
    for (const step of ['Start', 'Commit', 'Rollback']) {
      for (const time of ['before', 'after']) {
        Watcher.prototype[`${time}Transaction${step}`] = async ({ queryRunner, manager }) => {
          runners.add(queryRunner);
          seen.push(`${time}${step}`);
          if (time === 'after') await manager.query('SELECT 1');
        };
      }
    }
    Watcher.prototype.afterInsert = ({ queryRunner }) => void runners.add(queryRunner);
    const { tx, add, logs } = await boot(kind, { options: { subscribers: [Watcher] } });
    seen.length = 0;
    runners.clear();
    await tx(() => add('a'));
    await failure(tx(() => Promise.reject(no)));
    expect(seen.join(' ')).toBe(
      'beforeStart afterStart beforeCommit afterCommit beforeStart afterStart beforeRollback afterRollback',
    );
    expect([runners.size, logs]).toEqual([2, []]);
  });

  it('lets an entity listener use a repository during a plain save', async () => {
    @EventSubscriber()
    class Copier {
      async afterInsert({ entity }) {
        if (entity instanceof Note) await Tag.insert({ id: entity.id });
      }
    }
    const { db } = await boot(kind, { options: { ...setUp.options, subscribers: [Copier] } });
    await db.manager.save(db.manager.create(Note, { id: 'a' }));
    expect(await Tag.count()).toBe(1);
  });
});

describe('TypeORM on PostgreSQL', () => {
  it('does not let a runner’s own COMMIT lie either', async () => {
    const runner = (await boot('postgres')).db.createQueryRunner();
    await runner.startTransaction();
    await failure(runner.query('SELECT 1 / 0'));
    expect((await failure(runner.commitTransaction())).code).toBe('TRANSACTION_ABORTED');
    expect((await failure(runner.commitTransaction())).code).toBe('TRANSACTION_ENDED');
    await runner.rollbackTransaction();
    await runner.release();
  });

  it('streams inside a transaction, and leaks nothing for a stream left unread', async () => {
    const { tx, db, saved } = await boot('postgres', { options: { poolSize: 1 } });
    const stream = () => db.createQueryBuilder(Note, 'note').stream();
    await tx(async () => {
      await db.query('INSERT INTO note (id) SELECT generate_series(1, 500)');
      expect(await (await stream()).toArray()).toHaveLength(500);
      await once(await stream(), 'readable');
    });
    await tx(async () => void (await stream()));
    const abandoned = await stream();
    await once(abandoned, 'readable');
    abandoned.destroy();
    expect(await db.manager.count(Note)).toBe((await saved()).length);
  });
});

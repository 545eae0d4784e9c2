import { randomBytes } from 'node:crypto';
import { type MigrationInterface, type QueryRunner, Table, type TableOptions } from 'typeorm';

/** Written with TypeORM's `Table`, so that one migration serves all three databases. */
export class CreateTables implements MigrationInterface {
  // Stated, since the history holds it and a bundler may rename the class.
  readonly name = 'CreateTables1797840000000';

  async up(runner: QueryRunner): Promise<void> {
    for (const table of tables(runner)) await runner.createTable(new Table(table));
    const secret = randomBytes(32).toString('hex');
    await runner.manager
      .createQueryBuilder()
      .insert()
      .into('signing_keys')
      .values({ id: 1, secret })
      .execute();
  }

  async down(runner: QueryRunner): Promise<void> {
    for (const { name } of tables(runner).toReversed()) await runner.dropTable(name);
  }
}

function tables({ dataSource: { driver } }: QueryRunner): TableOptions[] {
  const integer = (name: string) => ({ name, type: driver.normalizeType({ type: Number }) });
  const key = (name: string) => ({ ...integer(name), isPrimary: true });
  const id = { ...key('id'), isGenerated: true, generationStrategy: 'increment' as const };
  const text = (name: string) => ({ name, type: 'text' });
  // By default MySQL takes a for A and é for e, and the other two do not.
  const isMysql = ['mysql', 'mariadb'].includes(driver.options.type);
  const varchar = (name: string, length: number) => ({
    name,
    type: driver.normalizeType({ type: String }),
    length: String(length),
    ...(isMysql && { charset: 'utf8mb4', collation: 'utf8mb4_bin' }),
  });
  const index = (name: string, column: string, isUnique = false) => ({
    name,
    columnNames: [column],
    isUnique,
  });
  const ofArticle = (name: string) => ({
    name,
    columnNames: ['articleId'],
    referencedTableName: 'articles',
    referencedColumnNames: ['id'],
    onDelete: 'CASCADE',
    onUpdate: 'NO ACTION',
  });
  return [
    {
      name: 'users',
      columns: [
        id,
        varchar('username', 100),
        varchar('email', 254),
        varchar('passwordHash', 255),
        text('bio'),
        text('image'),
      ],
      indices: [index('users_username', 'username', true), index('users_email', 'email', true)],
    },
    { name: 'follows', columns: [key('followerId'), key('followedId')] },
    {
      name: 'articles',
      columns: [
        id,
        varchar('slug', 120),
        integer('authorId'),
        text('title'),
        text('description'),
        text('body'),
        varchar('createdAt', 24),
        varchar('updatedAt', 24),
      ],
      indices: [index('articles_slug', 'slug', true), index('articles_author', 'authorId')],
    },
    {
      name: 'article_tags',
      columns: [key('articleId'), { ...varchar('name', 100), isPrimary: true }],
      indices: [index('article_tags_name', 'name')],
      foreignKeys: [ofArticle('article_tags_article')],
    },
    {
      name: 'favorites',
      columns: [key('articleId'), key('userId')],
      indices: [index('favorites_user', 'userId')],
      foreignKeys: [ofArticle('favorites_article')],
    },
    {
      name: 'comments',
      columns: [
        id,
        integer('articleId'),
        integer('authorId'),
        text('body'),
        varchar('createdAt', 24),
      ],
      indices: [index('comments_article', 'articleId')],
    },
    { name: 'signing_keys', columns: [key('id'), varchar('secret', 64)] },
  ];
}

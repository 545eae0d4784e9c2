import { Column, Entity, PrimaryColumn, SelectQueryBuilder } from 'typeorm';
import { expect, it } from 'vitest';
import { boot, Note } from '../../test/boot.js';

@Entity('first')
class First {
  @PrimaryColumn('integer') id!: number;
  @Column('text', { name: 'first_name' }) name!: string;
}

@Entity('second')
class Second {
  @PrimaryColumn('integer') id!: number;
  @Column('text', { name: 'second_name' }) name!: string;
}

it("writes TypeORM's own SQL when the same text comes again with other aliases", async () => {
  const { db } = await boot('sqlite', { options: { entities: [First, Second] } });
  // An alias that is only declared leaves no trace in the text.
  const sqlOf = (builder, entity, alias) => {
    builder.select('other.name').from('first', 'row');
    if (entity)
      builder.expressionMap.createAlias({
        type: 'other',
        name: alias,
        metadata: db.getMetadata(entity),
      });
    return builder.getQuery();
  };
  const cases = [
    [First, 'other'],
    [First, 'other'],
    [Second, 'other'],
    [Second, 'else'],
    [First, 'other'],
    [],
  ];
  const ours = cases.map(([entity, alias]) => sqlOf(db.createQueryBuilder(), entity, alias));
  expect(ours).toEqual(
    cases.map(([entity, alias]) => sqlOf(new SelectQueryBuilder(db), entity, alias)),
  );
  expect(new Set(ours).size).toBe(3);
});

it('remembers a bounded number of statements', async () => {
  const { db } = await boot('sqlite', { options: { entities: [First] } });
  for (let n = 0; n < 1200; n++) db.createQueryBuilder(First, 'row').offset(n).getQuery();
  expect(db.translations.size).toBeGreaterThan(0);
  expect(db.translations.size).toBeLessThanOrEqual(500);
});

it('takes a shared lock on MariaDB under the type mysql', async () => {
  const { db, tx, add } = await boot('mysql', { options: { type: 'mysql' } });
  await add('a');
  const find = () => db.manager.find(Note, { lock: { mode: 'pessimistic_read' } });
  expect(await tx(find)).toEqual([{ id: 'a', value: 0 }]);
});

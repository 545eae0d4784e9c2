import type { MigrationInterface, QueryRunner } from 'typeorm';
import { EntitySchema } from 'typeorm/entity-schema/EntitySchema.js';
import { Table } from 'typeorm/schema-builder/table/Table.js';

const TABLE = 'cellwork_outbox';
const INDEX = 'cellwork_outbox_due';

/** Times are milliseconds since 1970, by the database's clock. */
export const outboxEntity = new EntitySchema<Record<string, unknown>>({
  name: TABLE,
  tableName: TABLE,
  columns: {
    id: { type: 'varchar', primary: true },
    message: { type: 'text' },
    state: { type: 'varchar' },
    attempts: { type: 'integer' },
    ordinal: { type: 'bigint' },
    created_at: { type: 'bigint' },
    due_at: { type: 'bigint' },
    claim: { type: 'varchar', nullable: true },
    last_error: { type: 'text', nullable: true },
  },
  indices: [{ name: INDEX, columns: ['state', 'due_at', 'ordinal'] }],
});

/** A migration that makes the outbox's table, on PostgreSQL and on SQLite. */
export class CreateOutbox implements MigrationInterface {
  name = 'CreateOutbox1000000000000';

  async up(queryRunner: QueryRunner): Promise<void> {
    // Spelt out, not read from the entity: what a migration does must never change.
    const table = new Table({
      name: tablePath(queryRunner),
      columns: [
        { name: 'id', type: 'varchar', isPrimary: true },
        { name: 'message', type: 'text' },
        { name: 'state', type: 'varchar' },
        { name: 'attempts', type: 'integer' },
        { name: 'ordinal', type: 'bigint' },
        { name: 'created_at', type: 'bigint' },
        { name: 'due_at', type: 'bigint' },
        { name: 'claim', type: 'varchar', isNullable: true },
        { name: 'last_error', type: 'text', isNullable: true },
      ],
      indices: [{ name: INDEX, columnNames: ['state', 'due_at', 'ordinal'] }],
    });
    await queryRunner.createTable(table);
  }

  async down(queryRunner: QueryRunner): Promise<void> {
    await queryRunner.dropTable(tablePath(queryRunner));
  }
}

function tablePath({ dataSource }: QueryRunner): string {
  return dataSource.getMetadata(outboxEntity).tablePath;
}

import type { EntitySchema, MigrationInterface, QueryRunner } from 'typeorm';
import type { SourceOptions } from '../sources/options.js';
import { createTables, dropTables, entityOf, type OwnTable } from '../storage/tables.js';

/** Room for the id of an event, with the name of a listener before it. */
const ID_LENGTH = 760;

/** Times are milliseconds since 1970, by the database's clock. */
export const OUTBOX: OwnTable = {
  name: 'cellwork_outbox',
  migration: 'CreateOutbox',
  columns: {
    id: { type: 'name', primary: true, length: ID_LENGTH },
    message: { type: 'text' },
    state: { type: 'name' },
    attempts: { type: 'integer' },
    ordinal: { type: 'bigint' },
    created_at: { type: 'bigint' },
    due_at: { type: 'bigint' },
    claim: { type: 'name', nullable: true },
    last_error: { type: 'text', nullable: true },
  },
  indices: { cellwork_outbox_due: ['state', 'due_at', 'ordinal'] },
};

/** The place of each message that has a key. See ordering.ts. */
export const ORDER: OwnTable = {
  name: 'cellwork_outbox_order',
  migration: 'ExtendOutbox',
  columns: {
    place: { type: 'serial' },
    id: { type: 'name', length: ID_LENGTH },
    ordinal: { type: 'bigint' },
    message_key: { type: 'name' },
    lane: { type: 'name', length: 500 },
    is_event: { type: 'integer' },
    waiting: { type: 'integer' },
  },
  indices: {
    cellwork_outbox_order_id: ['id'],
    cellwork_outbox_order_next: ['message_key', 'lane', 'waiting', 'place'],
  },
};

/** The listeners that have been seen, so that one which is down misses nothing. */
export const LISTENERS: OwnTable = {
  name: 'cellwork_outbox_listener',
  migration: 'ExtendOutbox',
  columns: {
    event: { type: 'name', primary: true },
    listener: { type: 'name', primary: true, length: 500 },
    has_relay: { type: 'integer' },
    seen_at: { type: 'bigint' },
  },
};

/** A database that has only `CreateOutbox` must still match its entities. */
export function outboxEntities({ type, synchronize }: SourceOptions): EntitySchema[] {
  return (synchronize ? [OUTBOX, ORDER, LISTENERS] : [OUTBOX]).map((one) => entityOf(one, type));
}

/** The migration that makes the table `cellwork_outbox`. List it in the source's `migrations`. */
export class CreateOutbox implements MigrationInterface {
  name = 'CreateOutbox1000000000000';

  up(queryRunner: QueryRunner): Promise<void> {
    return createTables(queryRunner, OUTBOX);
  }

  down(queryRunner: QueryRunner): Promise<void> {
    return dropTables(queryRunner, OUTBOX);
  }
}

/**
 * The migration that lets the outbox keep order by `key`, and keep events for listeners that are
 * down. List it beside `CreateOutbox`.
 */
export class ExtendOutbox implements MigrationInterface {
  name = 'ExtendOutbox1000000000001';

  up(queryRunner: QueryRunner): Promise<void> {
    return createTables(queryRunner, ORDER, LISTENERS);
  }

  down(queryRunner: QueryRunner): Promise<void> {
    return dropTables(queryRunner, ORDER, LISTENERS);
  }
}

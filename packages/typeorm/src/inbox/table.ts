import type { MigrationInterface, QueryRunner } from 'typeorm';
import { createTables, dropTables, type OwnTable } from '../storage/tables.js';

/** `id` is a hash of the handler's address and the message's id; `body` is one of its body. */
export const INBOX: OwnTable = {
  name: 'cellwork_inbox',
  migration: 'CreateInbox',
  columns: {
    id: { type: 'name', primary: true, length: 64 },
    body: { type: 'name', length: 64 },
    answer: { type: 'text', nullable: true },
    expires_at: { type: 'bigint' },
  },
  indices: { cellwork_inbox_expiry: ['expires_at'] },
};

/**
 * The migration that makes the table `cellwork_inbox`, for `@Transactional({ once: true })`. List
 * it in the source's `migrations`.
 */
export class CreateInbox implements MigrationInterface {
  name = 'CreateInbox1000000000002';

  up(queryRunner: QueryRunner): Promise<void> {
    return createTables(queryRunner, INBOX);
  }

  down(queryRunner: QueryRunner): Promise<void> {
    return dropTables(queryRunner, INBOX);
  }
}

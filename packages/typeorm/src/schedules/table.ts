import type { MigrationInterface, QueryRunner } from 'typeorm';
import { createTables, dropTables, type OwnTable } from '../storage/tables.js';

/** A row says up to when a service's due times are done, and who is at work on the next. */
export const SCHEDULES: OwnTable = {
  name: 'cellwork_schedule',
  migration: 'CreateSchedules',
  columns: {
    service: { type: 'name', primary: true },
    cron: { type: 'name' },
    done_until: { type: 'bigint' },
    running_for: { type: 'bigint', nullable: true },
    attempts: { type: 'integer' },
    claim: { type: 'name', nullable: true },
    claimed_until: { type: 'bigint' },
  },
};

/**
 * The migration that makes the table `cellwork_schedule`, for `@Scheduled`. List it in the source's
 * `migrations`.
 */
export class CreateSchedules implements MigrationInterface {
  name = 'CreateSchedules1000000000003';

  up(queryRunner: QueryRunner): Promise<void> {
    return createTables(queryRunner, SCHEDULES);
  }

  down(queryRunner: QueryRunner): Promise<void> {
    return dropTables(queryRunner, SCHEDULES);
  }
}

import type { MigrationInterface, QueryRunner } from 'typeorm';

export class IndexAuditLog1797750031942 implements MigrationInterface {
  name = 'IndexAuditLog1797750031942';

  async up(queryRunner: QueryRunner): Promise<void> {
    await queryRunner.query(`CREATE INDEX "backup_log_snapshot" ON "backup_log" ("snapshot_id") `);
    await queryRunner.query(`CREATE INDEX "backup_log_chain" ON "backup_log" ("position", "id") `);
    await queryRunner.query(
      `CREATE INDEX "backup_log_time" ON "backup_log" ("started_at", "id", "host", "plan", "repository", "operation", "status") `,
    );
  }

  async down(queryRunner: QueryRunner): Promise<void> {
    await queryRunner.query(`DROP INDEX "backup_log_time"`);
    await queryRunner.query(`DROP INDEX "backup_log_chain"`);
    await queryRunner.query(`DROP INDEX "backup_log_snapshot"`);
  }
}

import type { MigrationInterface, QueryRunner } from 'typeorm';

export class IndexMembership1797755296172 implements MigrationInterface {
  name = 'IndexMembership1797755296172';

  async up(queryRunner: QueryRunner): Promise<void> {
    await queryRunner.query(
      `CREATE INDEX "backup_log_membership" ON "backup_log"  ("started_at", "id") WHERE operation IN ('join', 'leave')`,
    );
  }

  async down(queryRunner: QueryRunner): Promise<void> {
    await queryRunner.query(`DROP INDEX "backup_log_membership"`);
  }
}

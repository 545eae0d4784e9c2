import type { MigrationInterface, QueryRunner } from 'typeorm';

export class CreateAuditLog1797750001113 implements MigrationInterface {
  name = 'CreateAuditLog1797750001113';

  async up(queryRunner: QueryRunner): Promise<void> {
    await queryRunner.query(
      `CREATE TABLE "backup_log" ("id" text PRIMARY KEY NOT NULL, "operation" text NOT NULL, "plan" text, "repository" text, "host" text NOT NULL, "status" text NOT NULL, "started_at" text NOT NULL, "finished_at" text, "snapshot_id" text, "error" text, "error_code" text, "warnings" text NOT NULL DEFAULT ('[]'), "details" text NOT NULL DEFAULT ('{}'), "hooks" text NOT NULL DEFAULT ('[]'), "position" integer, "previous_id" text, "previous_hash" text, "hash" text)`,
    );
    await queryRunner.query(
      `CREATE TABLE "backup_chain" ("host" text PRIMARY KEY NOT NULL, "position" integer NOT NULL, "id" text NOT NULL, "hash" text NOT NULL)`,
    );
    await queryRunner.query(
      `CREATE TABLE "backup_latest" ("host" text NOT NULL, "slot" text NOT NULL, "kind" text NOT NULL, "run_id" text NOT NULL, "started_at" text NOT NULL, PRIMARY KEY ("host", "slot"))`,
    );
  }

  async down(queryRunner: QueryRunner): Promise<void> {
    await queryRunner.query(`DROP TABLE "backup_latest"`);
    await queryRunner.query(`DROP TABLE "backup_chain"`);
    await queryRunner.query(`DROP TABLE "backup_log"`);
  }
}

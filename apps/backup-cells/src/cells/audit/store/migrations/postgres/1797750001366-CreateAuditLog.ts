import type { MigrationInterface, QueryRunner } from 'typeorm';

export class CreateAuditLog1797750001366 implements MigrationInterface {
  name = 'CreateAuditLog1797750001366';

  async up(queryRunner: QueryRunner): Promise<void> {
    await queryRunner.query(
      `CREATE TABLE "backup_log" ("id" text NOT NULL, "operation" text NOT NULL, "plan" text, "repository" text, "host" text NOT NULL, "status" text NOT NULL, "started_at" text NOT NULL, "finished_at" text, "snapshot_id" text, "error" text, "error_code" text, "warnings" text NOT NULL DEFAULT '[]', "details" text NOT NULL DEFAULT '{}', "hooks" text NOT NULL DEFAULT '[]', "position" integer, "previous_id" text, "previous_hash" text, "hash" text, CONSTRAINT "PK_d2faf626122fcedc27b0340d157" PRIMARY KEY ("id"))`,
    );
    await queryRunner.query(
      `CREATE TABLE "backup_chain" ("host" text NOT NULL, "position" integer NOT NULL, "id" text NOT NULL, "hash" text NOT NULL, CONSTRAINT "PK_343f86edbc8bc1fee62ba906c4f" PRIMARY KEY ("host"))`,
    );
    await queryRunner.query(
      `CREATE TABLE "backup_latest" ("host" text NOT NULL, "slot" text NOT NULL, "kind" text NOT NULL, "run_id" text NOT NULL, "started_at" text NOT NULL, CONSTRAINT "PK_5bda16793072a356d5dfc6b8065" PRIMARY KEY ("host", "slot"))`,
    );
  }

  async down(queryRunner: QueryRunner): Promise<void> {
    await queryRunner.query(`DROP TABLE "backup_latest"`);
    await queryRunner.query(`DROP TABLE "backup_chain"`);
    await queryRunner.query(`DROP TABLE "backup_log"`);
  }
}

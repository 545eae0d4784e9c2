import type { MigrationInterface, QueryRunner } from 'typeorm';

export class CreateBook1797761209959 implements MigrationInterface {
  name = 'CreateBook1797761209959';

  async up(queryRunner: QueryRunner): Promise<void> {
    await queryRunner.query(`CREATE TABLE "book" ("title" varchar PRIMARY KEY NOT NULL)`);
  }

  async down(queryRunner: QueryRunner): Promise<void> {
    await queryRunner.query(`DROP TABLE "book"`);
  }
}

import type { MigrationInterface, QueryRunner } from 'typeorm';

export class AddYear1797761212305 implements MigrationInterface {
  name = 'AddYear1797761212305';

  async up(queryRunner: QueryRunner): Promise<void> {
    await queryRunner.query(
      `CREATE TABLE "temporary_book" ("title" varchar PRIMARY KEY NOT NULL, "year" integer)`,
    );
    await queryRunner.query(`INSERT INTO "temporary_book"("title") SELECT "title" FROM "book"`);
    await queryRunner.query(`DROP TABLE "book"`);
    await queryRunner.query(`ALTER TABLE "temporary_book" RENAME TO "book"`);
  }

  async down(queryRunner: QueryRunner): Promise<void> {
    await queryRunner.query(`ALTER TABLE "book" RENAME TO "temporary_book"`);
    await queryRunner.query(`CREATE TABLE "book" ("title" varchar PRIMARY KEY NOT NULL)`);
    await queryRunner.query(`INSERT INTO "book"("title") SELECT "title" FROM "temporary_book"`);
    await queryRunner.query(`DROP TABLE "temporary_book"`);
  }
}

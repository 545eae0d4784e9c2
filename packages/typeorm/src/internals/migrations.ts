import type { DataSource, Migration, QueryRunner } from 'typeorm';
import { MigrationExecutor, importClassesFromDirectories } from './typeorm.js';

/** TypeORM's executor, for the given migrations in place of all that the source has. */
export function executorOf(runner: QueryRunner, migrations: Migration[]): MigrationExecutor {
  class Executor extends MigrationExecutor {
    protected override getMigrations(): Migration[] {
      return migrations;
    }
  }
  return new Executor(runner.dataSource, runner);
}

/** Whether a pattern finds any class, by the rules with which TypeORM loads `migrations`. */
export async function findsClasses({ logger }: DataSource, pattern: string): Promise<boolean> {
  return (await importClassesFromDirectories(logger, [pattern])).length > 0;
}

interface SqliteFile {
  exec(sql: string): void;
  close(): void;
}

/** Opens another file with the SQLite library that the source uses. */
export function openSqliteFile({ options }: DataSource, path: string): SqliteFile {
  const { driver: Driver } = options as {
    driver: new (path: string, options: object) => SqliteFile;
  };
  return new Driver(path, { timeout: 0 });
}

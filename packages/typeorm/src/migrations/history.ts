import type { DataSource, MigrationInterface } from 'typeorm';
import { TypeOrmError } from '../errors.js';
import { findsClasses } from '../internals/migrations.js';
import { invalidOption } from '../option-checks.js';

export interface Migration {
  name: string;
  timestamp: number;
  steps: MigrationInterface;
}

/** The code's migrations, compared with the names that the database has applied. */
export interface Comparison {
  pending: Migration[];
  /** Applied, missing from the code, and not covered by `ignoreMissingMigrations`. */
  unknown: string[];
  /** Those of `unknown` that may come from another version of the program. */
  foreign: string[];
}

/** This package's own migrations are dated before any project's. */
const FIRST_PROJECT_TIMESTAMP = 1_000_000_001_000;

/** The source's migrations, oldest first. */
export function migrationsOf(dataSource: DataSource): Migration[] {
  const names = new Set<string>();
  const migrations = dataSource.migrations.map((steps) => {
    const name = steps.name ?? steps.constructor.name;
    const fault = !timestampOf(name)
      ? 'must end in a timestamp of 13 digits'
      : typeof steps.up !== 'function'
        ? 'has no up() method'
        : names.has(name) && 'is listed twice';
    if (fault) throw new TypeOrmError('INVALID_MIGRATION', `The migration ${name} ${fault}.`);
    names.add(name);
    return { name, timestamp: timestampOf(name), steps };
  });
  return migrations.toSorted((a, b) => a.timestamp - b.timestamp);
}

/** A wrong path would otherwise read as "nothing is pending". */
export async function checkPatterns(dataSource: DataSource): Promise<void> {
  for (const pattern of Object.values(dataSource.options.migrations ?? [])) {
    if (typeof pattern !== 'string' || (await findsClasses(dataSource, pattern))) continue;
    throw new TypeOrmError(
      'INVALID_MIGRATION',
      `The migrations pattern "${pattern}" matches no file with a migration. Build the project, or correct the path; a relative one starts at ${process.cwd()}.`,
    );
  }
}

export function compare(
  migrations: readonly Migration[],
  applied: readonly string[],
  ignored: boolean | readonly string[] = false,
): Comparison {
  if (typeof ignored !== 'boolean' && !Array.isArray(ignored)) {
    throw invalidOption('ignoreMissingMigrations', 'true, false or a list of names', ignored);
  }
  const [known, done] = [new Set(migrations.map(({ name }) => name)), new Set(applied)];
  const isIgnored = (name: string): boolean =>
    typeof ignored === 'boolean' ? ignored : ignored.includes(name);
  const unknown = applied.filter((name) => !known.has(name) && !isIgnored(name));
  // No later version adds a migration before the first, so one that is older has been deleted.
  const first = migrations.find(({ timestamp }) => timestamp >= FIRST_PROJECT_TIMESTAMP);
  return {
    pending: migrations.filter(({ name }) => !done.has(name)),
    unknown,
    foreign: unknown.filter((name) => !(first && timestampOf(name) < first.timestamp)),
  };
}

/** As TypeORM reads it; NaN when there is none. */
function timestampOf(name: string): number {
  return parseInt(name.slice(-13), 10);
}

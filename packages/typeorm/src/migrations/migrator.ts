import { TypeOrmError } from '../errors.js';
import { checkChoice, checkKeys, invalidOption } from '../option-checks.js';
import type { Source } from '../sources/source.js';
import { altersOwnTable } from '../storage/tables.js';
import { runIn } from '../transactions/context.js';
import { execute, failed, readHistory } from './execute.js';
import {
  checkPatterns,
  compare,
  type Comparison,
  type Migration,
  migrationsOf,
} from './history.js';
import { withLock, withRunner } from './lock.js';
import {
  migrationTitle,
  type Statement,
  type Steps,
  withoutSchema,
  writeMigration,
} from './migration-file.js';
import { runSeed } from './seeds.js';

/** One migration and its state, as `Migrator.show` lists it. */
export interface MigrationStatus {
  name: string;
  /** `unknown` is applied to the database, but missing from the code. */
  state: 'applied' | 'pending' | 'unknown';
}

/**
 * The migrations and seeds of one data source. They run under a lock, so any number of processes
 * may use it at once. A migration that fails rejects with `MIGRATION_FAILED`.
 *
 * @example
 * ```ts
 * const applied = await app.get(DataSources).migrator().run();
 * ```
 */
export interface Migrator {
  /** Every migration and its state. Writes nothing. */
  show(): Promise<MigrationStatus[]>;
  /**
   * Applies what is pending, and returns the names that this call applied.
   *
   * @param options `fake` records them as applied and runs none: a baseline for a database that
   * already has their changes. `to` names the last one to apply.
   */
  run(options?: { fake?: boolean | undefined; to?: string | undefined }): Promise<string[]>;
  /** Undoes the migration that was applied last, and returns its name. `fake` only forgets it. */
  revert(options?: { fake?: boolean | undefined }): Promise<string | undefined>;
  /** The SQL that would make the database match the entities; empty when it does. */
  drift(): Promise<string[]>;
  /** Writes that SQL as a migration in `folder`, and returns its path unless there is none. */
  generate(name: string, folder: string): Promise<string | undefined>;
  /** Runs the seeds that have not run yet, and returns their names. */
  seed(): Promise<string[]>;
}

export class SourceMigrator implements Migrator {
  readonly #source: Source;

  constructor(source: Source) {
    this.#source = source;
  }

  async show(): Promise<MigrationStatus[]> {
    const applied = await this.#applied();
    const { unknown } = this.#compare(applied);
    const known = this.#migrations.map(({ name }) => name);
    return [...new Set([...known, ...applied])].map((name) => ({
      name,
      state: !applied.includes(name) ? 'pending' : unknown.includes(name) ? 'unknown' : 'applied',
    }));
  }

  async run(options: Parameters<Migrator['run']>[0] = {}): Promise<string[]> {
    checkKeys('run', options, ['fake', 'to']);
    checkChoice('fake', options.fake, [true, false]);
    const { fake = false, to } = options;
    const source = this.#source;
    const done: string[] = [];
    let left = this.#pending(await this.#applied(), to).length;
    while (left > 0) {
      left = await withLock(source, async (runner, checkLock) => {
        // Read again under the lock: another process may have come first.
        const pending = this.#pending(await readHistory(runner), to);
        // Where the lock is a transaction, each migration needs a lock of its own.
        const singly =
          runner.isTransactionActive && source.options.migrationsTransactionMode !== 'all';
        const batch = singly ? pending.slice(0, 1) : pending;
        if (batch.length > 0) await execute({ source, runner, checkLock, fake }, 'up', batch);
        done.push(...batch.map(({ name }) => name));
        return pending.length - batch.length;
      });
    }
    return done;
  }

  async revert(options: Parameters<Migrator['revert']>[0] = {}): Promise<string | undefined> {
    checkKeys('revert', options, ['fake']);
    checkChoice('fake', options.fake, [true, false]);
    const { fake = false } = options;
    const source = this.#source;
    const name = (await this.#applied()).at(-1);
    if (name === undefined) return undefined;
    const migration = this.#migrations.find((known) => known.name === name);
    if (!migration) throw unknownMigration(name, 'Revert it with the version that applied it.');
    return withLock(source, async (runner, checkLock) => {
      // When two processes revert at once, the second must not take a further one with it.
      if ((await readHistory(runner)).at(-1) !== name) return undefined;
      await execute({ source, runner, checkLock, fake }, 'down', [migration]);
      return name;
    });
  }

  async drift(): Promise<string[]> {
    return (await this.#difference()).up.map(({ query }) => query);
  }

  async generate(name: string, folder: string): Promise<string | undefined> {
    migrationTitle(name);
    // No pattern matches before the first migration is written.
    this.#requireNonePending(await this.#read(), 'generating another');
    const steps = await this.#difference();
    if (steps.up.length === 0) return undefined;
    const known = this.#migrations.map(({ timestamp }) => timestamp);
    return writeMigration(name, folder, steps, known);
  }

  async seed(): Promise<string[]> {
    this.#requireNonePending(await this.#applied(), 'seeding');
    const done: string[] = [];
    for (const seed of this.#source.options.seeds ?? []) {
      const ran = await runSeed(this.#source, seed).catch((error: unknown) => {
        throw failed(`The seed ${seed.name} could not be run`, error);
      });
      if (ran) done.push(seed.name);
    }
    return done;
  }

  get #migrations(): Migration[] {
    return migrationsOf(this.#source.dataSource);
  }

  async #applied(): Promise<string[]> {
    await checkPatterns(this.#source.dataSource);
    return this.#read();
  }

  async #read(): Promise<string[]> {
    await this.#source.connect();
    return withRunner(this.#source, readHistory);
  }

  #compare(applied: readonly string[]): Comparison {
    return compare(this.#migrations, applied, this.#source.options.ignoreMissingMigrations);
  }

  #pending(applied: readonly string[], to?: string): Migration[] {
    const { pending, foreign } = this.#compare(applied);
    if (foreign[0] !== undefined && pending.length > 0) {
      const fix = `Use the version of the program that applied it or, if its file was deleted on purpose, list it in ignoreMissingMigrations.`;
      throw unknownMigration(foreign[0], fix);
    }
    if (to === undefined) return pending;
    const names = this.#migrations.map(({ name }) => name);
    if (!names.includes(to)) throw invalidOption('to', 'the name of a migration', to);
    return pending.filter(({ name }) => names.indexOf(name) <= names.indexOf(to));
  }

  #requireNonePending(applied: readonly string[], purpose: string): void {
    const names = this.#pending(applied).map(({ name }) => name);
    if (names.length === 0) return;
    const message = `Run the pending migrations before ${purpose}: ${names.join(', ')}.`;
    throw new TypeOrmError('PENDING_MIGRATIONS', message);
  }

  async #difference(): Promise<Steps> {
    const source = this.#source;
    await source.connect();
    const log = () => source.dataSource.driver.createSchemaBuilder().log();
    const { upQueries, downQueries } = await runIn(source, undefined, log);
    const { driver, entityMetadatas } = source.dataSource;
    const { schema } = driver;
    const implied = schema && !entityMetadatas.some((entity) => entity.schema === schema);
    const portable = (step: Statement): Statement => (implied ? withoutSchema(step, schema) : step);
    const steps = (all: Statement[]) =>
      all.filter(({ query }) => !altersOwnTable(source.dataSource, query)).map(portable);
    return { up: steps(upQueries), down: steps(downQueries.toReversed()) };
  }
}

function unknownMigration(name: string, fix: string): TypeOrmError {
  const message = `The database has the migration ${name}, which this program does not. ${fix}`;
  return new TypeOrmError('UNKNOWN_MIGRATION', message);
}

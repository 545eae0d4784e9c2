import type { QueryRunner } from 'typeorm';
import type { RdbmsSchemaBuilder } from 'typeorm/schema-builder/RdbmsSchemaBuilder.js';
import { codeOf, describe, TypeOrmError } from '../errors.js';
import type { Source } from '../sources/source.js';
import { runIn } from '../transactions/context.js';
import { History, type Migration, migrationsOf } from './history.js';
import { inLockedSession, inLockedTransaction, withRunner } from './lock.js';
import {
  migrationTitle,
  type Statement,
  type Steps,
  withoutSchema,
  writeMigration,
} from './migration-file.js';

export interface MigrationStatus {
  name: string;
  /** `unknown` is applied to the database, but missing from the code. */
  state: 'applied' | 'pending' | 'unknown';
}

/** The migrations of one data source. Any number of processes may use it at once. */
export interface Migrator {
  /** Every migration and its state. Writes nothing. */
  show(): Promise<MigrationStatus[]>;
  /** Applies what is pending, and returns the names that this call applied. */
  run(): Promise<string[]>;
  /** Undoes the migration that was applied last, and returns its name. */
  revert(): Promise<string | undefined>;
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
    const known = this.#migrations.map(({ name }) => name);
    return [...new Set([...known, ...applied])].map((name) => ({
      name,
      state: !applied.includes(name) ? 'pending' : known.includes(name) ? 'applied' : 'unknown',
    }));
  }

  async run(): Promise<string[]> {
    const pending = this.#pending(await this.#applied());
    const together = this.#source.options.migrationsTransactionMode === 'all';
    const batches = together && pending.length > 0 ? [pending] : pending.map((one) => [one]);
    const done: string[] = [];
    for (const batch of batches) {
      const names = await this.#change(batch, 'applied', async (runner) => {
        // Read again under the lock: another process may have come first.
        const still = this.#pending(await this.#history.read(runner)).map(({ name }) => name);
        const due = batch.filter(({ name }) => still.includes(name));
        const builder = this.#source.dataSource.driver.createSchemaBuilder() as RdbmsSchemaBuilder;
        await builder.createMetadataTableIfNecessary(runner);
        for (const migration of due) {
          await migration.steps.up(runner);
          await this.#history.add(runner, migration);
        }
        return due.map(({ name }) => name);
      });
      done.push(...names);
    }
    return done;
  }

  async revert(): Promise<string | undefined> {
    const name = (await this.#applied()).at(-1);
    if (name === undefined) return undefined;
    const migration = this.#migrations.find((known) => known.name === name);
    if (!migration) throw unknownMigration(name);
    return this.#change([migration], 'reverted', async (runner) => {
      // When two processes revert at once, the second must not take a further one with it.
      if ((await this.#history.read(runner)).at(-1) !== name) return undefined;
      await migration.steps.down(runner);
      await this.#history.remove(runner, name);
      return name;
    });
  }

  async drift(): Promise<string[]> {
    return (await this.#difference()).up.map(({ query }) => query);
  }

  async generate(name: string, folder: string): Promise<string | undefined> {
    migrationTitle(name);
    await this.#requireNonePending('generating another');
    const steps = await this.#difference();
    if (steps.up.length === 0) return undefined;
    const known = this.#migrations.map(({ timestamp }) => timestamp);
    return writeMigration(name, folder, steps, known);
  }

  async seed(): Promise<string[]> {
    await this.#requireNonePending('seeding');
    const history = new History(this.#source.dataSource, 'cellwork_seeds');
    const done: string[] = [];
    for (const seed of this.#source.options.seeds ?? []) {
      const ran = await inLockedTransaction(this.#source, false, async (runner) => {
        if ((await history.read(runner)).includes(seed.name)) return false;
        await seed.run(runner.manager);
        await history.add(runner, { name: seed.name, timestamp: Date.now() });
        return true;
      }).catch((error: unknown) => {
        throw failed(`The seed ${seed.name} could not be run`, error);
      });
      if (ran) done.push(seed.name);
    }
    return done;
  }

  get #migrations(): Migration[] {
    return migrationsOf(this.#source.dataSource);
  }

  get #history(): History {
    const { dataSource, options } = this.#source;
    return new History(dataSource, options.migrationsTableName ?? 'migrations');
  }

  async #applied(): Promise<string[]> {
    await this.#source.connect();
    return withRunner(this.#source, (runner) => this.#history.read(runner));
  }

  #pending(applied: readonly string[]): Migration[] {
    const migrations = this.#migrations;
    const pending = migrations.filter(({ name }) => !applied.includes(name));
    const unknown = applied.find((name) => !migrations.some((known) => known.name === name));
    if (unknown !== undefined && pending.length > 0) throw unknownMigration(unknown);
    return pending;
  }

  async #requireNonePending(purpose: string): Promise<void> {
    const names = this.#pending(await this.#applied()).map(({ name }) => name);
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
    return { up: upQueries.map(portable), down: downQueries.toReversed().map(portable) };
  }

  async #change<T>(
    batch: readonly Migration[],
    verb: string,
    work: (runner: QueryRunner) => Promise<T>,
  ): Promise<T> {
    const source = this.#source;
    const byDefault = source.options.migrationsTransactionMode !== 'none';
    const bare = batch.find(({ steps }) => !(steps.transaction ?? byDefault));
    if (bare && batch.length > 1) {
      const message = `${bare.name} sets transaction = false, which migrationsTransactionMode "all" cannot honour.`;
      throw new TypeOrmError('INVALID_MIGRATION', message);
    }
    try {
      if (bare && source.kind === 'postgres') return await inLockedSession(source, work);
      return await inLockedTransaction(source, true, work);
    } catch (error) {
      throw failed(`${batch.map(({ name }) => name).join(', ')} could not be ${verb}`, error);
    }
  }
}

function unknownMigration(name: string): TypeOrmError {
  return new TypeOrmError(
    'UNKNOWN_MIGRATION',
    `The database has the migration ${name}, which this program does not. Use the version of the program that applied it.`,
  );
}

/** Faults of the connection keep their own code: they are not the migration's. */
const PASSED_ON = ['CONNECT_FAILED', 'ACQUIRE_TIMEOUT', 'COMMIT_UNKNOWN', 'UNKNOWN_MIGRATION'];

function failed(what: string, error: unknown): unknown {
  if (PASSED_ON.includes(codeOf(error) ?? '')) return error;
  return new TypeOrmError('MIGRATION_FAILED', `${what}: ${describe(error)}`, error);
}

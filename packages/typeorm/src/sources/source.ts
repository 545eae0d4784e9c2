import type { Logger } from '@cellwork/di';
import type { EntitySchema, ReplicationMode } from 'typeorm';
import type { Endpoints } from '../connections/connection.js';
import type { Interrupt } from '../connections/interrupt.js';
import { mysqlEndpoints } from '../connections/mysql.js';
import { connectFailed, type Lease, Pool, sourceClosed } from '../connections/pool.js';
import { postgresEndpoints } from '../connections/postgres.js';
import type { DatabaseKind } from '../connections/sql-text.js';
import { sqliteEndpoints } from '../connections/sqlite.js';
import { SourceDataSource } from '../internals/data-source.js';
import { sqliteDatabaseOf } from '../internals/drivers.js';
import { createRunner, type SourceRunner } from '../internals/runner.js';
import { SourceMigrator } from '../migrations/migrator.js';
import { outboxEntities } from '../outbox/tables.js';
import {
  currentRequest,
  heldSlots,
  type RequestInfo,
  runDetached,
  runRequest,
} from '../transactions/context.js';
import { LockMonitor } from '../transactions/lock-monitor.js';
import { AutocommitSession } from './autocommit-session.js';
import { driverOptions } from './driver-options.js';
import {
  checkSourceOptions,
  DEFAULT_DATA_SOURCE,
  KIND_OF_TYPE,
  type SourceOptions,
} from './options.js';

/** An entity class, a schema, or a glob of files that export them. */
export type Entity = Function | EntitySchema | string;

/** One named database: its TypeORM DataSource, its pool, and its life from boot to close. */
export class Source {
  readonly name: string;
  readonly kind: DatabaseKind;
  readonly connectTimeout: number;
  readonly acquireTimeout: number;
  readonly dataSource: SourceDataSource;
  readonly migrator = new SourceMigrator(this);
  readonly locks = new LockMonitor();
  /** While a test's transaction is open, it hands out the connections in the pool's place. */
  testConnection: Pick<Pool, 'acquire'> | undefined;
  readonly #entities: Set<Entity>;
  /** Marks the queries that opening makes, which must not wait for the opening to end. */
  readonly #opener: RequestInfo = {};
  #loaded: { entities: number; done: Promise<void> } | undefined;
  #pool: Pool | undefined;
  #ready = false;
  #keepsSchema = false;
  #opening: Promise<void> | undefined;
  #closing: Promise<void> | undefined;

  constructor(
    readonly options: SourceOptions,
    readonly logger: Logger,
    private readonly onClosed?: () => void,
  ) {
    checkSourceOptions(options);
    this.name = options.name ?? DEFAULT_DATA_SOURCE;
    this.kind = KIND_OF_TYPE[options.type];
    const own = options.type === 'postgres' ? options.connectTimeoutMS : undefined;
    this.connectTimeout = options.connectTimeout ?? (own || 10_000);
    this.acquireTimeout = options.acquireTimeout ?? 30_000;
    this.#entities = new Set(Object.values(options.entities ?? []));
    if (options.outbox) this.addEntities(outboxEntities(options));
    this.dataSource = new SourceDataSource(driverOptions(options, this), this);
  }

  get poolSize(): number {
    return this.#pool?.size ?? 1;
  }

  addEntities(entities: readonly Entity[]): void {
    for (const entity of entities) this.#entities.add(entity);
  }

  /** Turns `dropSchema`, `migrationsRun` and `synchronize` off. */
  keepSchema(): void {
    this.#keepsSchema = true;
  }

  /** Reads the entities added so far, and connects unless the source is lazy. */
  async start(): Promise<void> {
    await this.#load();
    if (!this.options.lazy) await this.connect();
  }

  /** Callers at the same time share one attempt. After a failure, the next call tries again. */
  async connect(): Promise<void> {
    if (this.#closing) throw sourceClosed(this.name);
    if (this.#ready || currentRequest() === this.#opener) return;
    await (this.#opening ??= runDetached(() =>
      runRequest(this.#opener, () => this.#open()),
    ).finally(() => (this.#opening = undefined)));
  }

  acquire(mode: ReplicationMode, interrupt?: Interrupt): Promise<Lease> {
    if (this.testConnection && !this.#closing)
      return this.testConnection.acquire(mode, heldSlots, interrupt);
    if (this.#ready && !this.#closing) return this.#openPool().acquire(mode, heldSlots, interrupt);
    const connecting = this.connect();
    return (interrupt?.race(connecting) ?? connecting).then(() =>
      this.#openPool().acquire(mode, heldSlots, interrupt),
    );
  }

  /** SQLite's one connection, without taking a turn on it. */
  async sqliteDatabase(): Promise<unknown> {
    if (!this.#ready) await this.connect();
    return sqliteDatabaseOf(this.dataSource);
  }

  /** A runner outside any transaction, which behaves as one of plain TypeORM does. */
  createRunner(mode: ReplicationMode): SourceRunner {
    return createRunner(this, (runner) => new AutocommitSession(this, mode, runner));
  }

  close(): Promise<void> {
    // TypeORM destroys a source whose opening fails. Ours may try again, and #open cleans up.
    if (currentRequest() === this.#opener) return Promise.resolve();
    return (this.#closing ??= this.#close());
  }

  #load(): Promise<void> {
    if (this.#loaded?.entities !== this.#entities.size) {
      this.#loaded = { entities: this.#entities.size, done: this.#reload(this.#loaded?.done) };
    }
    return this.#loaded.done;
  }

  async #reload(earlier: Promise<void> | undefined): Promise<void> {
    await earlier;
    this.dataSource.setOptions({ entities: [...this.#entities] });
    await this.dataSource.loadMetadata();
    if (!this.#ready) return;
    // A Container can add entities after the source has connected; they may need extensions.
    if (this.kind === 'postgres') await this.dataSource.driver.afterConnect();
    if (this.options.synchronize) await this.dataSource.synchronize();
  }

  async #open(): Promise<void> {
    const { dataSource } = this;
    const options = this.#keepsSchema ? undefined : this.options;
    await this.#load();
    if (!dataSource.isInitialized) {
      await dataSource.connectDriver().catch(async (error: unknown) => {
        // The first failure is the one to report.
        await this.#disconnect().catch(() => {});
        this.#pool = undefined;
        throw connectFailed(this.name, error);
      });
    }
    if (options?.dropSchema) await dataSource.dropDatabase();
    if (options?.migrationsRun) await this.migrator.run();
    if (options?.synchronize) await dataSource.synchronize();
    this.#ready = true;
  }

  #openPool(): Pool {
    return (this.#pool ??= new Pool(this.name, this.#endpoints(), this.acquireTimeout));
  }

  #endpoints(): Endpoints {
    if (this.kind === 'sqlite') return sqliteEndpoints(this.dataSource, this.acquireTimeout);
    const endpoints = this.kind === 'mysql' ? mysqlEndpoints : postgresEndpoints;
    return endpoints(this.dataSource, this.connectTimeout);
  }

  async #close(): Promise<void> {
    // Its failure has gone to whoever asked for the connection.
    await this.#opening?.catch(() => {});
    await this.#disconnect();
    this.onClosed?.();
  }

  async #disconnect(): Promise<void> {
    await this.#pool?.close();
    await this.dataSource.disconnectDriver();
  }
}

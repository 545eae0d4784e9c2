import type {
  BaseEntity,
  DataSourceOptions,
  EntityManager,
  EntityMetadata,
  EntitySubscriberInterface,
  EntityTarget,
  ObjectLiteral,
  QueryRunner,
  ReplicationMode,
} from 'typeorm';
import { TypeOrmError } from '../errors.js';
import type { Source } from '../sources/source.js';
import { InnerRunnerSession } from '../sources/inner-runner-session.js';
import { currentScope, innermostScope } from '../transactions/context.js';
import { hasPool } from './drivers.js';
import { SourceEntityManager } from './entity-manager.js';
import { SourceRelationLoader } from './relation-loader.js';
import { createRunner, isSourceRunner } from './runner.js';
import { SourceSelectBuilder, type Translations } from './select-builder.js';
import { DataSource, DriverUtils } from './typeorm.js';

/**
 * Every part of TypeORM asks its DataSource for a query runner. This one answers with one in the
 * current transaction, which is how they all follow it with no prototype patched.
 */
// Its members are not #private, as query builders reach them through `forBuilders`.
export class SourceDataSource extends DataSource {
  /** The DataSource that query builders see. It gives the transaction's shared runner. */
  private readonly forBuilders: DataSource;
  readonly translations: Translations = new Map();
  private hasEntityListeners = false;
  private entitiesRead = false;
  private subscribersBuilt = false;

  constructor(
    options: DataSourceOptions,
    readonly source: Source,
  ) {
    super(options);
    this.forBuilders = Object.create(this, {
      createQueryRunner: { value: (mode?: ReplicationMode) => this.sharedRunner(mode) },
    });
    Object.assign(this, { relationLoader: new SourceRelationLoader(this, source) });
    this.guardQueryCache();
  }

  get hasListeners(): boolean {
    return this.hasEntityListeners || this.subscribers.length > 0;
  }

  override createQueryRunner(mode: ReplicationMode = 'master'): QueryRunner {
    const scope = currentScope(this.source);
    if (!scope) return this.source.createRunner(mode);
    return createRunner(this.source, (runner) => new InnerRunnerSession(scope, runner));
  }

  override createEntityManager(queryRunner?: QueryRunner): EntityManager {
    return new SourceEntityManager(this, queryRunner);
  }

  // oxlint-disable-next-line typescript/no-explicit-any -- passes on each of TypeORM's overloads
  override createQueryBuilder(target?: any, alias?: any, runner?: QueryRunner): any {
    if (!alias) return new SourceSelectBuilder(this.forBuilders, target);
    const name = DriverUtils.buildAlias(this.driver, undefined, alias);
    const entity = this.getMetadata(target).target;
    return new SourceSelectBuilder(this.forBuilders, runner).select(name).from(entity, name);
  }

  override query<T>(sql: string, parameters?: unknown[] | ObjectLiteral, given?: QueryRunner) {
    const runner = given ?? currentScope(this.source)?.transaction.runner;
    // After the transaction's end, our runner throws TRANSACTION_ENDED and not TypeORM's vaguer
    // error.
    if (isSourceRunner(runner) && runner.session.scope) return runner.query(sql, parameters as []);
    return super.query<T>(sql, parameters as [], runner);
  }

  override getMetadata(target: EntityTarget<ObjectLiteral>): EntityMetadata {
    if (this.entitiesRead || this.hasMetadata(target)) return super.getMetadata(target);
    throw new TypeOrmError(
      'UNKNOWN_ENTITY',
      `The data source "${this.source.name}" was asked for an entity by a constructor or a factory, but reads its entities only when every module has added its own. Make the query in onModuleInit.`,
    );
  }

  override async initialize(): Promise<this> {
    await this.source.connect();
    return this;
  }

  override destroy(): Promise<void> {
    return this.source.close();
  }

  async connectDriver(): Promise<void> {
    await super.initialize();
  }

  async disconnectDriver(): Promise<void> {
    try {
      if (this.isInitialized) await super.destroy();
      // A connection that was lost during the first queries leaves the driver's pool behind.
      else if (hasPool(this)) await this.driver.disconnect();
    } finally {
      Object.assign(this, { isInitialized: false });
    }
  }

  /** Reads entities, subscribers and migrations. This needs no connection. */
  async loadMetadata(): Promise<void> {
    // TypeORM replaces the list, to which providers have added themselves in their constructors.
    const { subscribers } = this;
    const set = (built: EntitySubscriberInterface[]): void => {
      if (!this.subscribersBuilt) subscribers.unshift(...built);
      this.subscribersBuilt = true;
    };
    Object.defineProperty(this, 'subscribers', { get: () => subscribers, set });
    try {
      await super.buildMetadatas();
    } finally {
      Object.defineProperty(this, 'subscribers', { value: subscribers, writable: true });
    }
    this.entitiesRead = true;
    this.hasEntityListeners = this.entityMetadatas.some(({ listeners }) => listeners.length > 0);
    for (const { target } of this.entityMetadatas) {
      if (typeof target === 'function' && 'useDataSource' in target) {
        this.bindActiveRecord(target as unknown as typeof BaseEntity);
      }
    }
  }

  protected override async buildMetadatas(): Promise<void> {
    // Already done by loadMetadata, and queries made before a lazy connection hold on to it.
  }

  private sharedRunner(mode: ReplicationMode = 'master'): QueryRunner {
    return currentScope(this.source)?.transaction.runner ?? this.source.createRunner(mode);
  }

  /**
   * A read-only transaction cannot write to the cache's table, and a cache elsewhere must not keep
   * rows that a rollback may yet take back.
   */
  private guardQueryCache(): void {
    const cache = this.queryResultCache;
    if (!cache) return;
    const { provider, type = 'database' } = Object(this.options.cache);
    const inDatabase = !provider && type === 'database';
    const store = cache.storeInCache.bind(cache);
    cache.storeInCache = async (options, saved, runner) => {
      const transaction = isSourceRunner(runner) ? runner.session.scope?.transaction : undefined;
      if (inDatabase ? transaction?.mode.readOnly : transaction?.root.wrote) return;
      await store(options, saved, runner);
    };
  }

  /**
   * An Active Record class holds one source only. When two have it, the open transaction decides.
   */
  private bindActiveRecord(entity: typeof BaseEntity): void {
    const getRepository: DataSource['getRepository'] = (target) => {
      const scope = innermostScope(({ dataSource }) => dataSource.entityMetadatasMap.has(target));
      return (scope?.transaction.source.dataSource ?? this).getRepository(target);
    };
    entity.useDataSource({ getRepository } as DataSource);
  }
}

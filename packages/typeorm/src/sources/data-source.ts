import type {
  BaseEntity,
  DataSourceOptions,
  EntityManager,
  QueryRunner,
  ReplicationMode,
} from 'typeorm';
import { DataSource } from 'typeorm/data-source/DataSource.js';
import { currentScope, innermostScope } from '../transactions/context.js';
import { SourceEntityManager, SqliteEntityManager } from './entity-manager.js';
import type { Source } from './source.js';

/**
 * Every part of TypeORM asks its DataSource for a query runner. This one answers with the current
 * transaction's, which is how they all follow it with no prototype patched.
 */
export class SourceDataSource extends DataSource {
  constructor(
    options: DataSourceOptions,
    readonly source: Source,
  ) {
    super(options);
  }

  override createQueryRunner(mode: ReplicationMode = 'master'): QueryRunner {
    return currentScope(this.source)?.transaction.runner ?? this.source.createRunner(mode);
  }

  override createEntityManager(queryRunner?: QueryRunner): EntityManager {
    const Manager = this.options.type === 'postgres' ? SourceEntityManager : SqliteEntityManager;
    return new Manager(this, queryRunner);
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
      // A connection that was lost during the first queries leaves pg's pool behind.
      else if (Reflect.get(this.driver, 'master')) await this.driver.disconnect();
    } finally {
      Object.assign(this, { isInitialized: false });
    }
  }

  /** Reads entities, subscribers and migrations. This needs no connection. */
  async loadMetadata(): Promise<void> {
    await super.buildMetadatas();
    for (const { target } of this.entityMetadatas) {
      if (typeof target === 'function' && 'useDataSource' in target) {
        this.#bindActiveRecord(target as unknown as typeof BaseEntity);
      }
    }
  }

  protected override async buildMetadatas(): Promise<void> {
    // Already done by loadMetadata, and queries made before a lazy connection hold on to it.
  }

  /** Such a class remembers one source only. When two have it, the open transaction decides. */
  #bindActiveRecord(entity: typeof BaseEntity): void {
    const getRepository: DataSource['getRepository'] = (target) => {
      const scope = innermostScope(({ dataSource }) => dataSource.entityMetadatasMap.has(target));
      return (scope?.transaction.source.dataSource ?? this).getRepository(target);
    };
    entity.useDataSource({ getRepository } as DataSource);
  }
}

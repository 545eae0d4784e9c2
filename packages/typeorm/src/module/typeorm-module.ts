import {
  createToken,
  type Dependency,
  type ExtModule,
  type Import,
  Injectable,
  Module,
  provide,
} from '@cellwork/di';
import { Inboxes } from '../inbox/inboxes.js';
import { invalidOption } from '../option-checks.js';
import { Outbox } from '../outbox/outbox.js';
import { Outboxes } from '../outbox/outboxes.js';
import { Scheduler } from '../schedules/scheduler.js';
import { checkSourceOptions, DEFAULT_DATA_SOURCE, type SourceOptions } from '../sources/options.js';
import type { Entity, Source } from '../sources/source.js';
import { DataSources } from './data-sources.js';
import { currentQueryRunner, QueryRunner } from './query-runner.js';
import { SourceRegistry } from './source-registry.js';
import { dataSourceToken, entityManagerToken } from './tokens.js';

export interface AsyncSourceOptions {
  /** `'default'` when left out. The factory's own `name` is not used. */
  name?: string;
  imports?: Import[];
  deps?: Dependency[];
  useFunc: (...deps: never[]) => SourceOptions | Promise<SourceOptions>;
}

export interface FeatureOptions {
  entities: readonly Entity[];
  source?: string;
}

/** What all the sources of one application share. */
@Module({
  global: true,
  providers: [
    SourceRegistry,
    Outboxes,
    Inboxes,
    Scheduler,
    provide({ token: DataSources, deps: [SourceRegistry], useFunc: (all) => new DataSources(all) }),
    provide({ token: QueryRunner, deps: [SourceRegistry], useFunc: currentQueryRunner }),
    provide({ token: Outbox, deps: [Outboxes], useFunc: (outboxes) => new Outbox(outboxes) }),
  ],
  exports: [SourceRegistry, DataSources, QueryRunner, Outbox, Inboxes],
})
class TypeOrmCoreModule {}

const OPTIONS = createToken<SourceOptions>('SourceOptions');
/** What one use of TypeOrmModule has added to the registry: a source, or entities. */
const ADDED = createToken<Source>('Source');

/** Starts what its module has added, also in a Container, which builds only what is asked for. */
@Injectable({ deps: [SourceRegistry, ADDED] })
class SourceModule {
  constructor(
    private readonly registry: SourceRegistry,
    _added: unknown,
  ) {}

  onInit(): Promise<void> {
    return this.registry.start();
  }
}

/** Makes the modules that give an application its data sources and their entities. */
export const TypeOrmModule = {
  /** A data source. Import it once, anywhere: every module of the application can use it. */
  initialize(options: SourceOptions): ExtModule {
    checkSourceOptions(options);
    const { name = DEFAULT_DATA_SOURCE } = options;
    return TypeOrmModule.initializeAsync({ name, useFunc: () => options });
  },

  /** A data source whose options come from other providers. */
  initializeAsync(options: AsyncSourceOptions): ExtModule {
    const { name = DEFAULT_DATA_SOURCE, imports = [], deps = [], useFunc } = options;
    const [dataSource, manager] = [dataSourceToken(name), entityManagerToken(name)];
    return {
      extModule: SourceModule,
      name: `TypeOrmModule(${name})`,
      global: true,
      imports: [TypeOrmCoreModule, ...imports],
      providers: [
        { token: OPTIONS, deps, useFunc },
        provide({
          token: ADDED,
          deps: [SourceRegistry, OPTIONS],
          useFunc: (registry, given) => registry.add({ ...given, name }),
        }),
        provide({ token: dataSource, deps: [ADDED], useFunc: (source) => source.dataSource }),
        provide({ token: manager, deps: [ADDED], useFunc: (source) => source.dataSource.manager }),
      ],
      exports: [dataSource, manager],
    };
  },

  /** Adds entities to a source, before it connects, wherever that source is imported. */
  forFeature({ entities, source = DEFAULT_DATA_SOURCE }: FeatureOptions): ExtModule {
    if (!Array.isArray(entities) || !entities.every(Boolean)) {
      throw invalidOption('entities', 'a list of entities (look for a circular import)', entities);
    }
    const useFunc = (registry: SourceRegistry): object => {
      registry.addEntities(source, entities);
      return {};
    };
    return {
      extModule: SourceModule,
      name: `TypeOrmModule.forFeature(${source})`,
      imports: [TypeOrmCoreModule],
      providers: [{ token: ADDED, deps: [SourceRegistry], useFunc }],
    };
  },
};

import {
  type ArgumentsOf,
  createToken,
  type Dependency,
  type ExtModule,
  type Import,
  Injectable,
  Module,
  optional,
  provide,
} from '@cellwork/di';
import type { EntitySchema } from 'typeorm';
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
import { dataSourceToken, entityManagerToken, repositoryToken, sourcesToken } from './tokens.js';

export interface AsyncSourceOptions<D extends readonly Dependency[] = readonly Dependency[]> {
  /** `'default'` when left out. The factory's own `name` is not used. */
  name?: string;
  imports?: Import[];
  deps?: D;
  useFunc: (...deps: ArgumentsOf<D>) => SourceOptions | Promise<SourceOptions>;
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

/**
 * Makes the modules that give an application its data sources and their entities. A source connects
 * at boot, which fails with `CONNECT_FAILED` if it cannot, and closes with the application.
 *
 * @example
 * ```ts
 * @Module({
 *   imports: [
 *     TypeOrmModule.initialize({ type: 'sqlite', database: 'shop.db' }),
 *     TypeOrmModule.forFeature([Book]),
 *   ],
 * })
 * class Root {}
 * ```
 */
export const TypeOrmModule = {
  /** A data source. Import it once, anywhere: every module of the application can use it. */
  initialize(options: SourceOptions): ExtModule {
    checkSourceOptions(options);
    const { name = DEFAULT_DATA_SOURCE } = options;
    return TypeOrmModule.initializeAsync({ name, useFunc: () => options });
  },

  /**
   * A data source whose options come from other providers.
   *
   * @example
   * ```ts
   * TypeOrmModule.initializeAsync({
   *   deps: [Settings],
   *   useFunc: (settings) => ({ type: 'postgres', url: settings.databaseUrl }),
   * });
   * ```
   */
  initializeAsync<const D extends readonly Dependency[] = []>(
    options: AsyncSourceOptions<D>,
  ): ExtModule {
    const { name = DEFAULT_DATA_SOURCE, imports = [], deps = [], useFunc } = options;
    return {
      extModule: SourceModule,
      name: `TypeOrmModule(${name})`,
      global: true,
      imports: [TypeOrmCoreModule, handlesOf(name), ...imports],
      providers: [
        { token: OPTIONS, deps, useFunc: useFunc as (...deps: never[]) => unknown },
        provide({
          token: ADDED,
          deps: [SourceRegistry, OPTIONS],
          useFunc: (registry, given) => registry.add({ ...given, name }),
        }),
        { token: sourcesToken(name), useExisting: ADDED, multi: true },
      ],
      exports: [sourcesToken(name)],
    };
  },

  /**
   * Adds entities to a source, before it connects, wherever that source is imported. The module
   * that imports it can inject their repositories.
   */
  forFeature(feature: FeatureOptions | readonly Entity[], name?: string): ExtModule {
    const options = Array.isArray(feature) ? { entities: feature } : (feature as FeatureOptions);
    const { entities, source = name ?? DEFAULT_DATA_SOURCE }: FeatureOptions = options ?? {};
    if (!Array.isArray(entities) || !entities.every(Boolean)) {
      throw invalidOption('entities', 'a list of entities (look for a circular import)', entities);
    }
    if (typeof source !== 'string') throw invalidOption('source', "a data source's name", source);
    const useFunc = (registry: SourceRegistry): object => {
      registry.addEntities(source, entities);
      return {};
    };
    const repositories = [...new Set<Entity>(entities)].flatMap((entity) =>
      typeof entity === 'string' ? [] : repositoryOf(entity, source),
    );
    return {
      extModule: SourceModule,
      name: `TypeOrmModule.forFeature(${source})`,
      imports: [TypeOrmCoreModule],
      providers: [{ token: ADDED, deps: [SourceRegistry], useFunc }],
      exports: repositories,
    };
  },
};

/** Each token has one module, however often it is asked for, or the copies would clash. */
const modulesByToken = new WeakMap<object, ExtModule>();

function moduleOf(token: unknown, make: () => Omit<ExtModule, 'extModule'>): ExtModule {
  const module = modulesByToken.get(token as object) ?? { extModule: TokenModule, ...make() };
  modulesByToken.set(token as object, module);
  return module;
}

@Injectable()
class TokenModule {}

function handlesOf(name: string): ExtModule {
  const [dataSource, manager] = [dataSourceToken(name), entityManagerToken(name)];
  return moduleOf(dataSource, () => ({
    name: `TypeOrmModule.handles(${name})`,
    global: true,
    providers: [
      provide({
        token: dataSource,
        deps: [SourceRegistry, sourcesToken(name)],
        useFunc: (registry) => registry.get(name).dataSource,
      }),
      provide({ token: manager, deps: [dataSource], useFunc: (made) => made.manager }),
    ],
    exports: [dataSource, manager],
  }));
}

function repositoryOf(entity: Function | EntitySchema, source: string): ExtModule {
  const token = repositoryToken(entity, source);
  return moduleOf(token, () => ({
    name: String(token),
    providers: [
      provide({
        token,
        // Optional, so that the registry is the one to report a missing source.
        deps: [SourceRegistry, optional(dataSourceToken(source))],
        useFunc: (registry) => registry.get(source).dataSource.getTreeRepository(entity),
      }),
    ],
    exports: [token],
  }));
}

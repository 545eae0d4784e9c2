import { addProxy, type Class, type Dependency, Injectable, ProxyContext } from '@cellwork/di';
import type { EntityManager, EntityTarget, ObjectLiteral } from 'typeorm';
import { Repository as TypeOrmRepository, TreeRepository } from '../internals/typeorm.js';
import { USE_MANAGER } from '../internals/entity-manager.js';
import { checkKeys, invalidOption } from '../option-checks.js';
import { DEFAULT_DATA_SOURCE } from '../sources/options.js';
import { owners, whenBuilt } from './owner.js';
import { chooseSource, type SourceSelector } from './source-choice.js';
import { SourceRegistry } from './source-registry.js';

/** What `@Repository` takes. */
export interface RepositoryOptions {
  /** The entity. It must be among the source's, or the boot fails with `UNKNOWN_ENTITY`. */
  entity: EntityTarget<ObjectLiteral>;
  /** `'default'` when left out. A function chooses it for each request. */
  source?: string | SourceSelector;
}

/**
 * Makes a custom repository: a provider with the methods of TypeORM's repository for an entity,
 * tree methods included. They follow the current transaction. Its own methods win over those of the
 * same name.
 *
 * @example
 * ```ts
 * import type { Repository as TypeOrmRepository } from 'typeorm';
 *
 * interface Books extends TypeOrmRepository<Book> {}
 *
 * @Repository({ entity: Book })
 * class Books {
 *   byTitle(title: string) {
 *     return this.findOneBy({ title });
 *   }
 * }
 * ```
 */
export function Repository(options: RepositoryOptions): (target: Class) => void {
  checkKeys('@Repository', options, ['entity', 'source']);
  if (!options.entity) {
    throw invalidOption('entity', 'an entity (look for a circular import)', options.entity);
  }
  return (target) => {
    // TypeORM's own constructor takes what this decorator provides.
    const parent = Object.getPrototypeOf(target);
    const bare = target.length === 0 && [TypeOrmRepository, TreeRepository].includes(parent);
    Injectable<readonly Dependency[] | undefined>({ deps: bare ? [] : undefined })(target);
    addProxy(target, { proxy: RepositoryMethods, meta: options });
  };
}

const FIELDS = ['target', 'manager', 'metadata'];
const METHODS = [TypeOrmRepository, TreeRepository]
  .flatMap(({ prototype }) => Object.getOwnPropertyNames(prototype))
  .filter((name) => !FIELDS.includes(name));

@Injectable({ deps: [ProxyContext, SourceRegistry] })
class RepositoryMethods {
  constructor(
    private readonly context: ProxyContext<object>,
    private readonly registry: SourceRegistry,
  ) {}

  handle(): unknown {
    const { context, registry } = this;
    const { entity, source = DEFAULT_DATA_SOURCE } = context.meta as RepositoryOptions;
    if (typeof source === 'string') {
      registry.expect({ source, entity, repository: context.target.name });
    }
    // Looked up at each use: the source may be built after its repositories, or vary by request.
    const sourceManager = (): EntityManager =>
      registry.get(chooseSource(source)).dataSource.manager;
    const made = new WeakMap<EntityManager, TreeRepository<ObjectLiteral>>();
    const on = (manager: EntityManager): object => {
      if (!made.has(manager))
        made.set(manager, new TreeRepository(entity, manager, manager.queryRunner));
      return made.get(manager) as object;
    };
    const attach = (instance: object, real: () => object): void => {
      owners.set(instance, { registry, source });
      delegate(instance, real);
      const value = (copy: object, manager: EntityManager) => attach(copy, () => on(manager));
      Object.defineProperty(instance, USE_MANAGER, { value, configurable: true });
    };
    return whenBuilt(context, (instance) => attach(instance, () => on(sourceManager())));
  }
}

const delegated = new WeakSet<object>();

function delegate(instance: object, real: () => object): void {
  for (const name of FIELDS) {
    const get = (): unknown => Reflect.get(real(), name);
    Object.defineProperty(instance, name, { get, configurable: true, enumerable: false });
  }
  for (const name of METHODS) {
    // A subclass's @Repository runs after its parent's, and takes over.
    if (name in instance && !delegated.has(Reflect.get(instance, name))) continue;
    const method = (...args: unknown[]): unknown => {
      const repository = real();
      return Reflect.get(repository, name).apply(repository, args);
    };
    delegated.add(method);
    Reflect.set(instance, name, method);
  }
}

import { addProxy, type Class, type Dependency, Injectable, ProxyContext } from '@cellwork/di';
import type { EntityTarget, ObjectLiteral } from 'typeorm';
import { Repository as TypeOrmRepository, TreeRepository } from '../internals/typeorm.js';
import { checkKeys, invalidOption } from '../option-checks.js';
import { DEFAULT_DATA_SOURCE } from '../sources/options.js';
import { owners, whenBuilt } from './owner.js';
import { SourceRegistry } from './source-registry.js';

export interface RepositoryOptions {
  entity: EntityTarget<ObjectLiteral>;
  /** `'default'` when left out. */
  source?: string;
}

/**
 * Gives a provider the methods of TypeORM's repository for an entity, tree methods included.
 * Its own methods win over those of the same name.
 *
 * @example
 * export interface Users extends TypeOrmRepository<User> {}
 * \@Repository({ entity: User })
 * export class Users {}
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
    registry.expect({ source, entity, repository: context.target.name });
    // Made on first use, as the source may be built after its repositories.
    let made: TreeRepository<ObjectLiteral> | undefined;
    const real = (): object =>
      (made ??= new TreeRepository(entity, registry.get(source).dataSource.manager));
    return whenBuilt(context, (instance) => {
      owners.set(instance, { registry, source });
      for (const name of FIELDS) {
        const get = (): unknown => Reflect.get(real(), name);
        Object.defineProperty(instance, name, { get, configurable: true, enumerable: false });
      }
      for (const name of METHODS) {
        // A subclass's @Repository runs after its parent's, and takes over.
        if (name in instance && !lent.has(Reflect.get(instance, name))) continue;
        const method = (...args: unknown[]): unknown =>
          Reflect.get(real(), name).apply(real(), args);
        lent.add(method);
        Reflect.set(instance, name, method);
      }
    });
  }
}

const lent = new WeakSet<object>();

import { createToken, Inject, type Token } from '@cellwork/di';
import type { EntitySchema, ObjectLiteral, ObjectType } from 'typeorm';
import { DataSource, EntityManager, Repository } from '../internals/typeorm.js';
import { invalidOption } from '../option-checks.js';
import { DEFAULT_DATA_SOURCE } from '../sources/options.js';
import type { Source } from '../sources/source.js';

function tokensFor<T>(kind: string, byDefault?: Token<T>): (name?: string) => Token<T> {
  const tokens = new Map([[DEFAULT_DATA_SOURCE, byDefault]]);
  return (name = DEFAULT_DATA_SOURCE) => {
    const token = tokens.get(name) ?? createToken<T>(`${kind} "${name}"`);
    tokens.set(name, token);
    return token;
  };
}

/** The token of a named source's `DataSource`. The default source's is the class itself. */
export const dataSourceToken = tokensFor<DataSource>('DataSource', DataSource);

/** The token of a named source's `EntityManager`. The default source's is the class itself. */
export const entityManagerToken = tokensFor<EntityManager>('EntityManager', EntityManager);

/** Every source of one name. More than one is a mistake, which the registry then names. */
export const sourcesToken = tokensFor<Source[]>('Source');

const repositoryTokens = new WeakMap<object, (source?: string) => Token>();

/**
 * The token of TypeORM's repository for an entity. `TypeOrmModule.forFeature` provides it to the
 * module that imports it.
 *
 * @example
 * ```ts
 * const books = app.get(repositoryToken(Book));
 * ```
 */
export function repositoryToken<E extends ObjectLiteral>(
  entity: ObjectType<E> | EntitySchema<E>,
  source?: string,
): Token<Repository<E>> {
  const name = typeof entity === 'function' ? entity.name : entity?.options?.name;
  if (name === undefined) {
    throw invalidOption('entity', 'an entity (look for a circular import)', entity);
  }
  const tokens = repositoryTokens.get(entity) ?? tokensFor(`Repository<${name}> of the source`);
  repositoryTokens.set(entity, tokens);
  return tokens(source) as Token<Repository<E>>;
}

/**
 * Injects TypeORM's repository for an entity, which follows the current transaction. The module
 * must import `TypeOrmModule.forFeature([Entity])`.
 *
 * @example
 * ```ts
 * import type { Repository } from 'typeorm';
 *
 * @Injectable()
 * class Library {
 *   constructor(@InjectRepository(Book) private books: Repository<Book>) {}
 * }
 * ```
 */
export function InjectRepository(
  entity: ObjectType<ObjectLiteral> | EntitySchema,
  source?: string,
): ReturnType<typeof Inject> {
  return Inject(repositoryToken(entity, source));
}

// The compiler emits `Repository<Book>` as the bare class, which names no entity.
Reflect.defineMetadata(
  'cellwork:hint',
  'Write @InjectRepository(Book) before the parameter, with your entity for Book, and import TypeOrmModule.forFeature([Book]) in its module.',
  Repository,
);

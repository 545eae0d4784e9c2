import { createToken, type Token } from '@cellwork/di';
import { DataSource, EntityManager } from '../internals/typeorm.js';
import { DEFAULT_DATA_SOURCE } from '../sources/options.js';

function tokensFor<T>(kind: string, byDefault: Token<T>): (name?: string) => Token<T> {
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

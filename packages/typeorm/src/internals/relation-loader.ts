import type { QueryRunner } from 'typeorm';
import type { Source } from '../sources/source.js';
import { currentScope, runIn } from '../transactions/context.js';
import type { DataSource } from './typeorm.js';
import { RelationLoader } from './typeorm.js';

/** Lets a lazy relation be read after the transaction that found its entity, wherever that is. */
export class SourceRelationLoader extends RelationLoader {
  readonly #source: Source;

  constructor(dataSource: DataSource, source: Source) {
    super(dataSource);
    this.#source = source;
  }

  override load(...args: Parameters<RelationLoader['load']>): ReturnType<RelationLoader['load']> {
    const [relation, entities, runner, ...rest] = args;
    const load = (on: QueryRunner | undefined) => super.load(relation, entities, on, ...rest);
    const late = currentScope(this.#source)?.unit.ended && (!runner || runner.isReleased);
    return handled(late ? runIn(this.#source, undefined, () => load(undefined)) : load(runner));
  }
}

/**
 * TypeORM derives a promise from each lazy load and drops it, so a failure would end the process
 * even when the reader catches it. This marks all that is derived from `promise` as handled.
 */
function handled<T>(promise: Promise<T>): Promise<T> {
  const then = promise.then.bind(promise);
  then(undefined, () => {});
  const value: typeof then = (onValue, onError) => handled(then(onValue, onError));
  // oxlint-disable-next-line unicorn/no-thenable -- it is a promise already
  return Object.defineProperty(promise, 'then', { value });
}

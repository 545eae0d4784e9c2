import type { EntityManager, QueryRunner } from 'typeorm';
import { SourceEntityManager } from '../internals/entity-manager.js';
import { createRunner, isSourceRunner } from '../internals/runner.js';
import { invalidOption } from '../option-checks.js';
import { AutocommitSession } from '../sources/autocommit-session.js';
import type { Source } from '../sources/source.js';
import { TransactionSession } from '../sources/transaction-session.js';
import { openScope } from './context.js';
import { hooksOf } from './savepoint.js';
import type { Scope } from './transaction.js';

/** A place in a transaction, whoever began it. Using one that has ended throws. */
export interface OpenTransaction {
  readonly source: Source;
  /** Runs in the transaction, and needs no release. */
  readonly runner: QueryRunner;
  /** The hook is dropped if the current savepoint is rolled back. */
  afterCommit(hook: () => unknown): void;
}

/** The caller's innermost transaction: also that of a `save`, for its subscribers and listeners. */
export function openTransaction(accepts: (source: Source) => boolean): OpenTransaction | undefined {
  return at(openScope(accepts));
}

/** The transaction of a runner or its manager. A manager with no runner has the caller's. */
export function transactionOf(handle: EntityManager | QueryRunner): {
  source: Source;
  transaction: OpenTransaction | undefined;
} {
  // The injectable QueryRunner only stands for one, but has its manager.
  const manager = handle instanceof SourceEntityManager ? handle : (handle as QueryRunner)?.manager;
  if (!(manager instanceof SourceEntityManager)) {
    const wanted = 'an EntityManager or a QueryRunner of a source of TypeOrmModule';
    throw invalidOption('manager', wanted, handle?.constructor?.name ?? handle);
  }
  const { source } = manager.dataSource;
  const runner = manager.queryRunner;
  const scope = isSourceRunner(runner) ? runner.session.scope : openScope((one) => one === source);
  return { source, transaction: at(scope) };
}

/** Runs `work` so that the whole source follows whichever transaction `runner` has, or none. */
export function withinRunner<T>(runner: QueryRunner, work: () => T): T {
  if (!isSourceRunner(runner)) return work();
  const { session } = runner;
  return session instanceof AutocommitSession ? session.runAmbient(work) : session.enter(work);
}

function at(scope: Scope | undefined): OpenTransaction | undefined {
  if (!scope) return undefined;
  const { source } = scope.transaction;
  let runner: QueryRunner | undefined;
  return {
    source,
    get runner() {
      return (runner ??= createRunner(source, (made) => new TransactionSession(scope, made)));
    },
    afterCommit: (hook) => void hooksOf(scope).afterCommit.push(hook),
  };
}

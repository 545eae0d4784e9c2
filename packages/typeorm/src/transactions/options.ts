import type { ReplicationMode } from 'typeorm';
import type { IsolationLevel } from '../internals/typeorm.js';
import {
  checkChoice,
  checkCount,
  checkDuration,
  checkKeys,
  invalidOption,
} from '../option-checks.js';
import type { TransactionalCatch } from './catch.js';
import type { RetryOptions } from './retry.js';

/**
 * What a call does about a transaction that is already open on its source.
 *
 * - `REQUIRED` joins it, or begins one. `NESTED` makes a savepoint in it, or begins one.
 * - `REQUIRES_NEW` always begins its own, on another connection.
 * - `SUPPORTS` joins it, or runs with none. `NOT_SUPPORTED` always runs with none.
 * - `MANDATORY` fails without one, and `NEVER` fails with one.
 */
export type Propagation =
  | 'REQUIRED'
  | 'REQUIRES_NEW'
  | 'NESTED'
  | 'SUPPORTS'
  | 'NOT_SUPPORTED'
  | 'MANDATORY'
  | 'NEVER';

/** The options of `transaction()` and `@Transactional`. */
export interface TransactionOptions {
  /** The data source's name; `'default'` when left out. */
  source?: string | undefined;
  /** `'REQUIRED'` when left out: join the open transaction, or begin one. */
  propagation?: Propagation | undefined;
  /** Default: the source's `isolationLevel`, or else the database's. */
  isolation?: IsolationLevel | undefined;
  /** The database refuses writes. The transaction runs on a replica, if there is one. */
  readOnly?: boolean | undefined;
  /** `'master'` keeps a read-only transaction off the replicas; `'slave'` implies `readOnly`. */
  replication?: ReplicationMode | undefined;
  /** Milliseconds for each attempt, the wait for a connection included. */
  timeout?: number | undefined;
  /** Repeats the call after a serialization failure or a deadlock. A number counts retries. */
  retry?: boolean | number | RetryOptions | undefined;
  /** Rolls the transaction back when aborted. */
  signal?: AbortSignal | undefined;
  /** `false` lets the transaction commit though its request has been cancelled. */
  cancellable?: boolean | undefined;
  /** Runs after the rollback, with the connection released. */
  catch?: TransactionalCatch | undefined;
}

/** What is left of them once the source is known. */
export type CallOptions = Omit<TransactionOptions, 'source'>;

export type Action = 'begin' | 'join' | 'nest' | 'suspend' | 'run' | 'missing' | 'forbidden';

const ACTIONS: Record<Propagation, { inside: Action; outside: Action }> = {
  REQUIRED: { inside: 'join', outside: 'begin' },
  REQUIRES_NEW: { inside: 'begin', outside: 'begin' },
  NESTED: { inside: 'nest', outside: 'begin' },
  SUPPORTS: { inside: 'join', outside: 'run' },
  NOT_SUPPORTED: { inside: 'suspend', outside: 'run' },
  MANDATORY: { inside: 'join', outside: 'missing' },
  NEVER: { inside: 'forbidden', outside: 'run' },
};

export function actionFor(options: CallOptions, inTransaction: boolean): Action {
  return ACTIONS[options.propagation ?? 'REQUIRED'][inTransaction ? 'inside' : 'outside'];
}

/** Weakest first. */
export const ISOLATION_LEVELS: readonly IsolationLevel[] = [
  'READ UNCOMMITTED',
  'READ COMMITTED',
  'REPEATABLE READ',
  'SERIALIZABLE',
];

const PROPAGATIONS = Object.keys(ACTIONS);
const KEYS = [
  'source',
  'propagation',
  'isolation',
  'readOnly',
  'replication',
  'timeout',
  'retry',
  'signal',
  'cancellable',
  'catch',
];

export function checkTransactionOptions(options: CallOptions): void {
  checkKeys('a transaction', options, KEYS);
  checkChoice('propagation', options.propagation, PROPAGATIONS);
  checkChoice('isolation', options.isolation, ISOLATION_LEVELS);
  checkChoice('readOnly', options.readOnly, [true, false]);
  checkChoice('cancellable', options.cancellable, [true, false]);
  checkChoice('replication', options.replication, ['master', 'slave']);
  checkDuration('timeout', options.timeout);
  if (options.signal !== undefined && !(options.signal instanceof AbortSignal)) {
    throw invalidOption('signal', 'an AbortSignal', options.signal);
  }
  if (options.catch !== undefined && typeof options.catch !== 'function') {
    throw invalidOption('catch', 'a function', options.catch);
  }
  const { retry } = options;
  if (typeof retry === 'object') {
    checkKeys('retry', retry, ['retries', 'minDelay', 'maxDelay']);
    checkCount('retry.retries', retry.retries, 0);
    checkDuration('retry.minDelay', retry.minDelay, 0);
    checkDuration('retry.maxDelay', retry.maxDelay, 0);
  } else if (typeof retry !== 'boolean') checkCount('retry', retry, 0);
}

import { setTimeout as sleep } from 'node:timers/promises';
import type { ReplicationMode } from 'typeorm';
import type { TransactionMode } from '../connections/connection.js';
import { Interrupt } from '../connections/interrupt.js';
import type { Lease } from '../connections/pool.js';
import { codeOf } from '../errors.js';
import type { Source } from '../sources/source.js';
import type { TransactionSession } from '../sources/transaction-session.js';
import { currentRequest, runIn } from './context.js';
import { emit, logFailure, runAfterEnd } from './events.js';
import type { Work } from './inner-call.js';
import type { TransactionOptions } from './options.js';
import { isConflict, retryDelay } from './retry.js';
import { Transaction } from './transaction.js';
import type { Hook } from './unit.js';
import { Watchdog } from './watchdog.js';

export type BeginOptions = TransactionOptions & Pick<TransactionMode, 'schemaChange'>;

/** Runs `work` in a new transaction, as often as `retry` allows. */
export async function begin<T>(source: Source, options: BeginOptions, work: Work<T>): Promise<T> {
  const request = options.cancellable === false ? undefined : currentRequest();
  for (let failures = 1; ; failures++) {
    const interrupt = new Interrupt();
    const watchdog = new Watchdog(interrupt, options, request?.cancellation);
    let transaction: Transaction | undefined;
    let result: T;
    try {
      transaction = await open(source, options, interrupt);
      result = await interrupt.race(perform(transaction, options, work));
      watchdog.checkClock();
      await transaction.commit();
    } catch (error) {
      watchdog.stop();
      if (!transaction) throw error;
      await transaction.rollback();
      transaction.lease.release();
      if (transaction.commitUnknown) {
        await runAfter(transaction, [], undefined);
        throw transaction.commitUnknown;
      }
      const { unit } = transaction.root;
      await runAfter(transaction, unit.rollbackHooks(error), 'AfterTransactionRollback');
      // The conflict may have been caught, and another error thrown in its place.
      const repeatable = !interrupt.reason && [error, unit.failure].some(isConflict);
      const delay = repeatable ? retryDelay(options.retry, failures) : undefined;
      if (delay === undefined) throw error;
      await sleep(delay);
      continue;
    }
    watchdog.stop();
    transaction.lease.release();
    const after = runAfter(
      transaction,
      transaction.root.unit.afterCommit,
      'AfterTransactionCommit',
    );
    if (after) await after;
    return result;
  }
}

async function open(
  source: Source,
  options: BeginOptions,
  interrupt: Interrupt,
): Promise<Transaction> {
  const mode: TransactionMode = {
    isolation: options.isolation ?? source.dataSource.options.isolationLevel,
    readOnly: options.readOnly || options.replication === 'slave',
    schemaChange: options.schemaChange,
  };
  const server = options.replication ?? serverFor(source, mode);
  for (let stale = 0; ; stale++) {
    interrupt.throwIfFired();
    const lease: Lease = await source.acquire(server, interrupt);
    try {
      await interrupt.race(lease.connection.begin(mode, interrupt));
      return new Transaction(source, lease, mode, interrupt);
    } catch (error) {
      if (interrupt.reason) lease.connection.terminate();
      lease.release();
      // A connection that died while idle has done nothing yet, so another can take its place.
      if (codeOf(error) !== 'CONNECTION_LOST' || stale >= source.poolSize) throw error;
    }
  }
}

function serverFor(source: Source, mode: TransactionMode): ReplicationMode {
  // A standby refuses SERIALIZABLE.
  const mayUseReplica = mode.readOnly && mode.isolation !== 'SERIALIZABLE';
  return mayUseReplica ? source.dataSource.defaultReplicationModeForReads() : 'master';
}

/** All that happens between BEGIN and COMMIT. */
function perform<T>(transaction: Transaction, options: BeginOptions, work: Work<T>): Promise<T> {
  const { source, root } = transaction;
  const events = source.dataSource.subscribers.length > 0 && transaction.runner;
  const run = async (): Promise<T> => {
    try {
      if (events) await emit(events, 'BeforeTransactionStart');
      if (events) await emit(events, 'AfterTransactionStart');
      const result = await work();
      transaction.checkOpen(root);
      root.unit.throwIfRollbackOnly();
      for (const hook of root.unit.beforeCommit) await hook();
      if (events) await emit(events, 'BeforeTransactionCommit');
      return result;
    } catch (error) {
      if (events && transaction.open) {
        await logFailure(source, () => emit(events, 'BeforeTransactionRollback'));
      }
      throw error;
    }
  };
  return runIn(source, root, run, options.cancellable);
}

function runAfter(
  transaction: Transaction,
  own: Hook[],
  event: 'AfterTransactionCommit' | 'AfterTransactionRollback' | undefined,
): Promise<void> | undefined {
  const { source } = transaction;
  const hooks = [...transaction.afterEnd, ...own];
  if (event && source.dataSource.subscribers.length > 0) {
    const session = transaction.runner.session as TransactionSession;
    hooks.unshift(() => session.announceEnd(event));
  }
  return runAfterEnd(source, hooks);
}

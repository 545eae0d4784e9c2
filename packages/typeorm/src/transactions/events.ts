import { describe } from '../errors.js';
import type { SourceRunner } from '../internals/runner.js';
import type { Source } from '../sources/source.js';
import { runIn } from './context.js';
import type { Hook } from './unit.js';

export type TransactionEvent = `${'Before' | 'After'}Transaction${'Start' | 'Commit' | 'Rollback'}`;

/** Tells TypeORM's subscribers. Nothing is returned when there are none. */
export function emit(runner: SourceRunner, event: TransactionEvent): Promise<void> | undefined {
  if (runner.dataSource.subscribers.length === 0) return undefined;
  return runner.broadcaster.broadcast(event as 'AfterTransactionCommit');
}

/** Runs hooks in order, outside the ended transaction. Nothing is returned when there are none. */
export function runAfterEnd(source: Source, hooks: Hook[]): Promise<void> | undefined {
  if (hooks.length === 0) return undefined;
  const run = async (): Promise<void> => {
    for (const hook of hooks) await logFailure(source, hook);
  };
  return runIn(source, undefined, run, false);
}

export async function logFailure(source: Source, hook: Hook): Promise<void> {
  try {
    await hook();
  } catch (error) {
    const message = `A hook of a transaction on "${source.name}" failed, which does not change the outcome: ${describe(error)}`;
    source.logger.error(message, error);
  }
}

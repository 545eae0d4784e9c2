import { AsyncLocalStorage } from 'node:async_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Connection } from '../connections/connection.js';
import { Interrupt } from '../connections/interrupt.js';
import type { Lease } from '../connections/pool.js';
import { Semaphore } from '../connections/semaphore.js';
import { TypeOrmError } from '../errors.js';
import type { Source } from '../sources/source.js';
import { heldTransactions, runDetached } from '../transactions/context.js';
import { SavepointConnection } from './savepoint-connection.js';

/** Work that the test did not await gets this long to finish inside its transaction. */
const SETTLE_LIMIT = 2000;
const QUIET = 10;
/** What a wait for a turn ends with when the work may belong in another level now. */
const LEVELS_CHANGED = new Error('The levels have changed.');

/** The test's transaction, or one of the program's inside it. What is in it takes turns. */
export interface Level {
  readonly parent: Level | undefined;
  readonly depth: number;
  readonly turns: Semaphore;
  /** Whether work that would have had a connection of its own has written inside it. */
  hasIndependentWrites: boolean;
  open: boolean;
  /** The transaction that was last begun in it. While that is open, it has the turn. */
  inner?: Level;
  /** Whether work that would wait for it to end runs inside it. */
  admitsIndependentWork?: boolean;
}

interface Turn {
  readonly level: Level;
  end(): void;
}

/** The turn of the running statement, for its `beforeQuery` and `afterQuery` subscribers. */
const running = new AsyncLocalStorage<Level>();

/** One connection in one transaction, which stands in for a source's whole pool. */
export class SharedConnection {
  readonly real: Connection;
  readonly #root: Level;
  #turnsTaken = 0;

  private constructor(
    readonly source: Source,
    private readonly lease: Lease,
  ) {
    this.real = lease.connection;
    this.#root = this.newLevel(undefined);
  }

  static async open(source: Source): Promise<SharedConnection> {
    const refuseSecond = (): void => {
      if (!source.testConnection) return;
      throw new TypeOrmError(
        'INCOMPATIBLE_TRANSACTION',
        `The data source "${source.name}" is already in a test's transaction. Roll that back first; tests that run at once need an application each.`,
      );
    };
    refuseSecond();
    const lease = await runDetached(() => source.acquire('master'));
    try {
      const isolation = source.dataSource.options.isolationLevel;
      await lease.connection.begin({ isolation }, new Interrupt());
      refuseSecond();
    } catch (error) {
      await lease.connection.rollback();
      lease.release();
      throw error;
    }
    // Closing the application rolls it back, and need not wait for it.
    lease.idle = true;
    return (source.testConnection = new SharedConnection(source, lease));
  }

  async acquire(): Promise<Lease> {
    const connection = new SavepointConnection(this);
    const lease: Lease = {
      connection,
      slot: { waits: new Set(), release() {} },
      idle: false,
      released: false,
      release() {
        lease.released = true;
        connection.release();
      },
    };
    return lease;
  }

  check(): void {
    if (this.#root.open) return this.real.check();
    throw new TypeOrmError(
      'TRANSACTION_ENDED',
      "The test's transaction has been rolled back, and this work outlived it. Await the work.",
    );
  }

  /** The innermost level that the caller is in, or else `own`. Waiting outside it would never end. */
  levelOfCaller(own = this.#root): Level {
    const held = heldTransactions().map(({ lease: { connection } }) =>
      connection instanceof SavepointConnection ? connection.level : undefined,
    );
    let deepest = own;
    for (const level of [running.getStore(), ...held]) {
      if (level?.open && isInside(level, deepest)) deepest = level;
    }
    return deepest;
  }

  /** The level for work that would have had a connection of its own. */
  readonly levelOfIndependentWork = (): Level => {
    let level = this.levelOfCaller();
    while (level.inner?.open && level.inner.admitsIndependentWork) level = level.inner;
    return level;
  };

  admitIndependentWork(level: Level): void {
    level.admitsIndependentWork = true;
    level.parent?.turns.refuseWaiters(LEVELS_CHANGED);
  }

  /** Waits for a turn in the level that `find` gives, which may change during the wait. */
  async takeTurn(find: () => Level, interrupt?: Interrupt): Promise<Turn> {
    this.#turnsTaken++;
    for (;;) {
      this.check();
      const level = find();
      try {
        const slot = level.turns.tryEnter() ?? (await level.turns.wait([], interrupt));
        if (find() === level) return { level, end: slot.release };
        slot.release();
      } catch (error) {
        if (error !== LEVELS_CHANGED) throw error;
      }
    }
  }

  async inTurn<T>(find: () => Level, work: (level: Level) => Promise<T>): Promise<T> {
    const { level, end } = await this.takeTurn(find);
    const inner = this.newLevel(level);
    try {
      this.check();
      return await running.run(inner, work, level);
    } finally {
      inner.open = false;
      end();
    }
  }

  newLevel(parent: Level | undefined): Level {
    const { name, acquireTimeout: timeout } = this.source;
    const timedOut = (): Error =>
      new TypeOrmError(
        'ACQUIRE_TIMEOUT',
        `Waited ${timeout} ms for another transaction on "${name}" to end. In a test's transaction they take turns on one connection, so test work that needs two at once without it.`,
      );
    const turns = new Semaphore({ size: 1, timeout, timedOut, deadlocked: timedOut });
    return {
      parent,
      depth: (parent?.depth ?? 0) + 1,
      turns,
      hasIndependentWrites: false,
      open: true,
    };
  }

  /** Waits a little for listeners and deliveries, which would otherwise write after the rollback. */
  async settle(): Promise<void> {
    const deadline = performance.now() + SETTLE_LIMIT;
    for (let seen; seen !== this.#turnsTaken || this.#root.turns.load > 0; await sleep(QUIET)) {
      if (performance.now() > deadline) return;
      seen = this.#turnsTaken;
    }
  }

  async rollback(): Promise<void> {
    this.#root.open = false;
    this.source.testConnection = undefined;
    const { commitUnknown } = this.real;
    const busy = this.#root.turns.load > 0;
    for (let level: Level | undefined = this.#root; level; level = level.inner) {
      level.turns.refuseWaiters(LEVELS_CHANGED);
    }
    if (busy) this.real.terminate();
    else await this.real.rollback();
    this.lease.release();
    if (commitUnknown) throw commitUnknown;
  }
}

function isInside(level: Level | undefined, outer: Level): boolean {
  return level !== undefined && (level === outer || isInside(level.parent, outer));
}

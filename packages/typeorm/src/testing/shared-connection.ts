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

/** The test's transaction, or one of the program's inside it. What is in it takes turns. */
export interface Level {
  readonly parent: Level | undefined;
  readonly depth: number;
  readonly turns: Semaphore;
  /** Whether work that would have had a connection of its own has written inside it. */
  hasGuestWrites: boolean;
  open: boolean;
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
      if (!source.lender) return;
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
    return (source.lender = new SharedConnection(source, lease));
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

  /** Waits for a turn in `level`, and returns the function that ends it. */
  async takeTurn({ turns }: Level, interrupt?: Interrupt): Promise<() => void> {
    this.#turnsTaken++;
    return (turns.tryEnter() ?? (await turns.wait([], interrupt))).release;
  }

  async inTurn<T>(level: Level, work: () => Promise<T>): Promise<T> {
    const endTurn = await this.takeTurn(level);
    const inner = this.newLevel(level);
    try {
      this.check();
      return await running.run(inner, work);
    } finally {
      inner.open = false;
      endTurn();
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
    return { parent, depth: (parent?.depth ?? 0) + 1, turns, hasGuestWrites: false, open: true };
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
    this.source.lender = undefined;
    const { commitUnknown } = this.real;
    if (this.#root.turns.load > 0) this.real.sever();
    else await this.real.rollback();
    this.lease.release();
    if (commitUnknown) throw commitUnknown;
  }
}

function isInside(level: Level | undefined, outer: Level): boolean {
  return level !== undefined && (level === outer || isInside(level.parent, outer));
}

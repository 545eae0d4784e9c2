import { waitAtMost } from '@cellwork/net/internal';
import type { ReplicationMode } from 'typeorm';
import { describe, TypeOrmError } from '../errors.js';
import type { Connection, Endpoint, Endpoints } from './connection.js';
import { Semaphore, type Slot } from './semaphore.js';
import type { Interrupt } from './interrupt.js';

/** A connection and its place in the pool. Releasing twice is harmless. */
export interface Lease {
  readonly connection: Connection;
  readonly slot: Slot;
  /** Set by a holder that is only keeping the connection: closing does not wait for it. */
  idle: boolean;
  released: boolean;
  release(): void;
}

interface PooledEndpoint {
  endpoint: Endpoint;
  semaphore: Semaphore;
}

/** How long closing waits for running work. */
const CLOSE_GRACE = 5000;

export function connectFailed(source: string, cause: unknown): TypeOrmError {
  const message = `Cannot connect to the data source "${source}": ${describe(cause)}`;
  return new TypeOrmError('CONNECT_FAILED', message, cause);
}

export function sourceClosed(source: string): TypeOrmError {
  return new TypeOrmError('SOURCE_CLOSED', `The data source "${source}" is closed.`);
}

/**
 * Hands out a source's connections. Callers queue here and not in the driver, so deadlocks can be
 * detected.
 */
export class Pool {
  readonly #name: string;
  readonly #primary: PooledEndpoint;
  readonly #replicas: PooledEndpoint[];
  readonly #leases = new Set<Lease>();
  #onRelease: (() => void) | undefined;
  #closed = false;

  constructor(name: string, endpoints: Endpoints, timeout: number) {
    const pooled = (endpoint: Endpoint): PooledEndpoint => ({
      endpoint,
      semaphore: poolSemaphore(name, endpoint.size, timeout),
    });
    this.#name = name;
    this.#primary = pooled(endpoints.primary);
    this.#replicas = endpoints.replicas.map(pooled);
  }

  get size(): number {
    return this.#primary.endpoint.size;
  }

  /** `held` gives the slots of the transactions that the caller runs inside. */
  async acquire(mode: ReplicationMode, held: () => Slot[], interrupt?: Interrupt): Promise<Lease> {
    const { endpoint, semaphore } = mode === 'slave' ? this.#leastLoadedReplica() : this.#primary;
    const slot = semaphore.tryEnter() ?? (await semaphore.wait(held(), interrupt));
    const connecting = endpoint.connect().then(
      (connection) => this.#lease(connection, slot),
      (error: unknown) => {
        slot.release();
        this.#onRelease?.();
        throw this.#closed ? sourceClosed(this.#name) : connectFailed(this.#name, error);
      },
    );
    if (!interrupt) return connecting;
    try {
      return await interrupt.race(connecting);
    } catch (error) {
      connecting.then(
        (lease) => lease.release(),
        () => {},
      );
      throw error;
    }
  }

  /** Lets running and queued work finish for a while, then takes every connection back. */
  async close(): Promise<void> {
    const semaphores = [this.#primary, ...this.#replicas].map((pooled) => pooled.semaphore);
    const drained = new Promise<void>((resolve) => {
      this.#onRelease = () => {
        const load = semaphores.reduce((sum, semaphore) => sum + semaphore.load, 0);
        if (load === [...this.#leases].filter((lease) => lease.idle).length) resolve();
      };
      // Later, so that a runner between two statements is not mistaken for an idle one.
      setImmediate(this.#onRelease);
    });
    await waitAtMost(CLOSE_GRACE, drained);
    this.#closed = true;
    for (const semaphore of semaphores) semaphore.refuseWaiters(sourceClosed(this.#name));
    for (const lease of this.#leases) {
      lease.connection.terminate();
      lease.release();
    }
  }

  #leastLoadedReplica(): PooledEndpoint {
    const [first, ...rest] = this.#replicas;
    if (!first) return this.#primary;
    // Rotating spreads the work when all are equally quiet.
    this.#replicas.push(this.#replicas.shift() as PooledEndpoint);
    return rest.reduce(
      (best, pooled) => (pooled.semaphore.load < best.semaphore.load ? pooled : best),
      first,
    );
  }

  #lease(connection: Connection, slot: Slot): Lease {
    const lease: Lease = {
      connection,
      slot,
      idle: false,
      released: false,
      release: () => {
        if (!this.#leases.delete(lease)) return;
        lease.released = true;
        connection.release();
        slot.release();
        this.#onRelease?.();
      },
    };
    this.#leases.add(lease);
    if (!this.#closed) return lease;
    lease.release();
    throw sourceClosed(this.#name);
  }
}

function poolSemaphore(source: string, size: number, timeout: number): Semaphore {
  const holders =
    size === 1
      ? `The only connection of the data source "${source}" is held by a transaction that waits`
      : `All ${size} connections of the data source "${source}" are held by transactions that wait`;
  return new Semaphore({
    size,
    timeout,
    timedOut: () =>
      new TypeOrmError(
        'ACQUIRE_TIMEOUT',
        `No connection of the data source "${source}" (a pool of ${size}) came free in ${timeout} ms. Look for a long transaction, or a query runner that was never released.`,
      ),
    deadlocked: () =>
      new TypeOrmError(
        'POOL_DEADLOCK',
        `Connection deadlock. ${holders} for another connection (through REQUIRES_NEW, NOT_SUPPORTED or a message), so none can come free. Do the inner work in the same transaction, in afterCommit or through the outbox; except on SQLite, a larger poolSize also helps.`,
      ),
  });
}

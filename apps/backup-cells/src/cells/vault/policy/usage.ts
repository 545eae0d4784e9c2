import { objectTypes, type ObjectKey, type Storage } from '../storage/storage.js';
import { ownerOf } from './grant.js';

export interface Totals {
  bytes: number;
  snapshots: number;
  /** When the newest snapshot was stored, in milliseconds since 1970; 0 with none. */
  newestSnapshot: number;
}

interface Account extends Totals {
  measuredAt: number;
  /** Changes under way, and all that have ever begun. */
  changing: number;
  changes: number;
  /** A snapshot was deleted, so `newestSnapshot` may be too new. */
  lostSnapshot: boolean;
}

/**
 * What each repository holds. It is measured when first needed, kept up to date by the server's
 * own changes, and measured again now and then to find those made straight on the disk.
 */
export class Usage {
  readonly #storage: Storage;
  readonly #accounts = new Map<string, Account>();
  readonly #measuring = new Map<string | undefined, Promise<void>>();
  #first: Promise<void> | undefined;
  #lastScanMs = 0;

  constructor(storage: Storage) {
    this.#storage = storage;
  }

  /** Resolves once everything has been measured for the first time. */
  ready(): Promise<void> {
    return (this.#first ??= this.#measureOnce(0).catch((error: unknown) => {
      this.#first = undefined;
      throw error;
    }));
  }

  /** The bytes in one top folder, or with none named in the whole storage. */
  bytes(owner?: string): number {
    let total = 0;
    for (const [repository, { bytes }] of this.#accounts) {
      if (owner === undefined || ownerOf(repository) === owner) total += bytes;
    }
    return total;
  }

  bytesIn(repository: string): number {
    return this.#accounts.get(repository)?.bytes ?? 0;
  }

  async totals(): Promise<[repository: string, totals: Totals][]> {
    await this.ready();
    for (const [repository, account] of this.#accounts) {
      if (!account.lostSnapshot) continue;
      const { changes } = account;
      const { newestSnapshot } = await this.#count(repository, ['snapshots']);
      if (account.changes === changes) account.lostSnapshot = false;
      account.newestSnapshot = newestSnapshot;
    }
    return [...this.#accounts].filter(([, { bytes }]) => bytes > 0);
  }

  /** Runs a commit (`added`) or a removal of an object, and counts it. */
  async change(key: ObjectKey, size: number, kind: 'added' | 'removed', run: () => Promise<void>) {
    const account = this.#accountOf(key.repository);
    account.changes++;
    account.changing++;
    try {
      await run();
    } finally {
      account.changing--;
    }
    const sign = kind === 'added' ? 1 : -1;
    account.bytes = Math.max(0, account.bytes + sign * size);
    if (key.type !== 'snapshots') return;
    account.snapshots = Math.max(0, account.snapshots + sign);
    if (kind === 'added') account.newestSnapshot = Date.now();
    else account.lostSnapshot = true;
  }

  /** Measures again before a refusal, but never so often that scans take up the disk's time. */
  recheck(owner: string | undefined): Promise<void> {
    return this.#measureOnce(Math.max(1000, 10 * this.#lastScanMs), owner);
  }

  /** Measures figures older than `maxAge` milliseconds again, if anything has ever needed them. */
  async keepFresh(maxAge: number): Promise<void> {
    if (this.#first) await this.#first.then(() => this.#measureOnce(maxAge));
  }

  #measureOnce(maxAge: number, owner?: string): Promise<void> {
    let running = this.#measuring.get(owner);
    if (!running) {
      running = this.#measure(maxAge, owner).finally(() => this.#measuring.delete(owner));
      this.#measuring.set(owner, running);
    }
    return running;
  }

  async #measure(maxAge: number, owner: string | undefined): Promise<void> {
    const started = Date.now();
    let hasScanned = false;
    for (const repository of new Set([
      ...(await this.#storage.repositories()),
      ...this.#accounts.keys(),
    ])) {
      if (owner !== undefined && ownerOf(repository) !== owner) continue;
      const account = this.#accountOf(repository);
      if (Date.now() - account.measuredAt < maxAge) continue;
      const { changes, changing } = account;
      const totals = await this.#count(repository, objectTypes);
      hasScanned = true;
      // A scan may or may not have seen a change made meanwhile, so the running count is then
      // the better one. With none yet, the scan serves until a quiet one replaces it.
      const wasQuiet = changing === 0 && account.changes === changes;
      if (wasQuiet || account.measuredAt === 0) Object.assign(account, totals);
      account.measuredAt = wasQuiet ? Date.now() : account.measuredAt || 1;
    }
    if (hasScanned) this.#lastScanMs = Date.now() - started;
  }

  async #count(
    repository: string,
    types: readonly (typeof objectTypes)[number][],
  ): Promise<Totals> {
    const config = await this.#storage.stat({ repository, type: 'config', name: '' });
    const totals = { bytes: config?.size ?? 0, snapshots: 0, newestSnapshot: 0 };
    for (const type of types) {
      for await (const batch of (await this.#storage.list(repository, type)) ?? []) {
        for (const { size, modified } of batch) {
          totals.bytes += size;
          if (type !== 'snapshots') continue;
          totals.snapshots++;
          totals.newestSnapshot = Math.max(totals.newestSnapshot, modified);
        }
      }
    }
    return totals;
  }

  #accountOf(repository: string): Account {
    let account = this.#accounts.get(repository);
    if (!account) {
      const totals = { bytes: 0, snapshots: 0, newestSnapshot: 0 };
      account = { ...totals, measuredAt: 0, changing: 0, changes: 0, lostSnapshot: false };
      this.#accounts.set(repository, account);
    }
    return account;
  }
}

import { pathOf } from '../storage/layout.js';
import type { ObjectKey, Storage } from '../storage/storage.js';

/** restic's locks take about 200 bytes each. */
const maxLockBytes = 16 * 1024;
const maxLocks = 256;
const maxRemembered = 10_000;

/** Locks of clients that may store nothing else: read-only users, and those at their quota. */
export class LimitedLocks {
  readonly #storage: Storage;
  readonly #creators = new Map<string, string | null>();

  constructor(storage: Storage) {
    this.#storage = storage;
  }

  /** Keeps locks small and few, so that they are no way to store data. */
  async hasRoomFor({ repository }: ObjectKey, size: number | undefined): Promise<boolean> {
    if (size === undefined || size > maxLockBytes) return false;
    let count = 0;
    for await (const batch of (await this.#storage.list(repository, 'locks')) ?? []) {
      count += batch.length;
    }
    return count < maxLocks;
  }

  remember(key: ObjectKey, user: string | null): void {
    this.#creators.set(pathOf(key), user);
    if (this.#creators.size > maxRemembered)
      this.#creators.delete(this.#creators.keys().next().value!);
  }

  forget(key: ObjectKey): void {
    this.#creators.delete(pathOf(key));
  }

  wasCreatedBy(key: ObjectKey, user: string | null): boolean {
    return this.#creators.get(pathOf(key)) === user;
  }
}

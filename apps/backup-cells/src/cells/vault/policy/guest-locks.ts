import { pathOf } from '../storage/layout.js';
import type { ObjectKey, Storage } from '../storage/storage.js';

/** restic's locks take about 200 bytes each. */
const maxLockBytes = 16 * 1024;
const maxLocks = 256;
const maxRemembered = 10_000;

/** Locks of clients that may store nothing else: read-only users, and those at their quota. */
export class GuestLocks {
  readonly #storage: Storage;
  readonly #makers = new Map<string, string | null>();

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
    this.#makers.set(pathOf(key), user);
    if (this.#makers.size > maxRemembered) this.#makers.delete(this.#makers.keys().next().value!);
  }

  forget(key: ObjectKey): void {
    this.#makers.delete(pathOf(key));
  }

  wasMadeBy(key: ObjectKey, user: string | null): boolean {
    return this.#makers.get(pathOf(key)) === user;
  }
}

import { formatBytes } from '../../../modules/text/format.js';
import { HttpError } from '../http/http-error.js';
import type { ObjectKey } from '../storage/storage.js';
import { ownerOf, type Grant } from './grant.js';
import type { Usage } from './usage.js';

/** A prune writes its new index before it frees anything, so index files may pass a user's quota. */
const pruneMargin = 1.1;

/** Space reserved for one upload, so that concurrent uploads cannot exceed a limit together. */
export interface Reservation {
  /** Grows to `total` bytes, or throws a 507. */
  growTo(total: number): Promise<void>;
  release(): void;
}

interface Limit {
  /** The top folder that it covers; undefined for the whole storage. */
  owner: string | undefined;
  bytes: number;
}

export class QuotaFull extends HttpError {
  constructor({ owner, bytes }: Limit) {
    const whose = owner === undefined ? "the server's limit" : "the user's quota";
    super(507, `${whose} of ${formatBytes(bytes)} is reached`);
  }
}

export class Quotas {
  readonly #usage: Usage;
  readonly #maxSize: number | undefined;
  readonly #reserved = new Set<{ owner: string; bytes: number }>();

  constructor(usage: Usage, maxSize: number | undefined) {
    this.#usage = usage;
    this.#maxSize = maxSize;
  }

  reserve({ repository, type }: ObjectKey, { rights, quota }: Grant): Reservation {
    const held = { owner: ownerOf(repository), bytes: 0 };
    const limits: Limit[] = this.#maxSize ? [{ owner: undefined, bytes: this.#maxSize }] : [];
    if (quota !== undefined) limits.push({ owner: held.owner, bytes: quota });
    const margin = type === 'index' && rights === 'full' ? pruneMargin : 1;
    const passedBy = (more: number) =>
      limits.find(
        ({ owner, bytes }) =>
          this.#taken(owner) + more > bytes * (owner === undefined ? 1 : margin),
      );

    return {
      growTo: async (total) => {
        if (limits.length === 0 || total <= held.bytes) return;
        await this.#usage.ready();
        let passed = passedBy(total - held.bytes);
        if (passed) {
          await this.#usage.recheck(passed.owner);
          passed = passedBy(total - held.bytes);
        }
        if (passed) throw new QuotaFull(passed);
        held.bytes = total;
        this.#reserved.add(held);
      },
      release: () => void this.#reserved.delete(held),
    };
  }

  #taken(owner: string | undefined): number {
    let total = this.#usage.bytes(owner);
    for (const held of this.#reserved) {
      if (owner === undefined || held.owner === owner) total += held.bytes;
    }
    return total;
  }
}

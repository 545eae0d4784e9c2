import { createHash } from 'node:crypto';
import { hasErrno } from '../../../modules/errors/failure.js';
import type { Events } from '../events.js';
import type { VaultLogger } from '../log.js';
import type { Metrics } from '../metrics.js';
import { mayDelete, mayWrite, type Grant } from '../policy/grant.js';
import { LimitedLocks } from '../policy/limited-locks.js';
import { QuotaFull, type Quotas, type Reservation } from '../policy/quotas.js';
import type { Usage } from '../policy/usage.js';
import { markDisposable } from '../storage/disposable-chunks.js';
import { pathOf } from '../storage/layout.js';
import type { ObjectKey, Storage } from '../storage/storage.js';
import type { Exchange } from './exchange.js';
import { HttpError } from './http-error.js';

export interface WriteParts {
  storage: Storage;
  usage: Usage;
  quotas: Quotas;
  events: Events;
  metrics: Metrics | undefined;
  logger: VaultLogger;
  verifyUploads: boolean;
}

/** Everything that changes a repository. An object, once stored, is never written over. */
export class Writes {
  readonly #parts: WriteParts;
  readonly #limitedLocks: LimitedLocks;
  readonly #locks = new Map<string, Promise<unknown>>();

  constructor(parts: WriteParts) {
    this.#parts = parts;
    this.#limitedLocks = new LimitedLocks(parts.storage);
  }

  async create(exchange: Exchange, repository: string, grant: Grant): Promise<void> {
    if (grant.rights === 'read-only') throw new HttpError(403, 'the user is read-only');
    const key: ObjectKey = { repository, type: 'config', name: '' };
    await this.#withReservation(exchange, key, grant, async (reservation) => {
      // Empty folders count for nothing, yet take up the disk.
      if (!(await this.#parts.storage.stat(key))) await reservation.growTo(1);
      await this.#parts.storage.create(repository);
    });
  }

  async upload(exchange: Exchange, key: ObjectKey, grant: Grant): Promise<void> {
    const { storage, usage } = this.#parts;
    const length = exchange.declaredLength;
    if (!mayWrite(grant.rights, key.type)) throw new HttpError(403, 'the user is read-only');
    if (grant.rights === 'read-only') {
      const config = await storage.stat({ ...key, type: 'config', name: '' });
      const isLock = config && (await this.#limitedLocks.hasRoomFor(key, length));
      if (!isLock) throw new HttpError(403, 'a read-only user may write only a few small locks');
    }

    const stored = await storage.stat(key);
    if (stored) {
      const digest = await digestOf(exchange.body());
      return this.#withLock(key, () => this.#confirmRepeat(key, digest));
    }

    await this.#withReservation(exchange, key, grant, async (reservation) => {
      await reservation.growTo(length ?? 0).catch(async (error: unknown) => {
        const isLock =
          error instanceof QuotaFull && key.type === 'locks' && usage.bytesIn(key.repository) > 0;
        if (!isLock || !(await this.#limitedLocks.hasRoomFor(key, length))) throw error;
      });
      await this.#store(exchange, key, reservation);
    });
  }

  async remove(exchange: Exchange, key: ObjectKey, { rights }: Grant): Promise<void> {
    const { storage, usage, events, metrics } = this.#parts;
    if (!mayDelete(rights, key.type, this.#limitedLocks.wasCreatedBy(key, exchange.user))) {
      // After a failed upload restic deletes that name to be safe, which is no cause for alarm.
      if (await storage.stat(key)) events.deleteRefused(exchange, key);
      throw new HttpError(403, `the user is ${rights}`);
    }
    await this.#withLock(key, async () => {
      const stored = await storage.stat(key);
      if (!stored) return;
      await usage.change(key, stored.size, 'removed', () => storage.remove(key));
      this.#limitedLocks.forget(key);
      metrics?.count('delete', exchange.user, key, stored.size);
    });
  }

  async #store(exchange: Exchange, key: ObjectKey, reservation: Reservation): Promise<void> {
    const { storage, usage, events, metrics, verifyUploads } = this.#parts;
    const hash = verifyUploads || key.type === 'config' ? createHash('sha256') : undefined;
    const isChunked = exchange.declaredLength === undefined;
    let size = 0;
    let digest: string | undefined;
    async function* checkedBody() {
      for await (const chunk of exchange.body()) {
        size += chunk.length;
        if (isChunked) await reservation.growTo(size);
        hash?.update(chunk);
        yield chunk;
      }
      digest = hash?.digest('hex');
      if (digest && key.name && digest !== key.name) {
        throw new HttpError(400, 'the content does not match its SHA-256');
      }
    }

    const staged = await storage.stage(key, markDisposable(checkedBody()));
    await this.#withLock(key, async () => {
      const existing = await storage.stat(key).catch(async (error: unknown) => {
        await staged.discard();
        throw error;
      });
      if (existing) {
        await staged.discard();
        return this.#confirmRepeat(key, digest ?? key.name);
      }
      await usage.change(key, size, 'added', () => staged.commit());
      metrics?.count('write', exchange.user, key, size);
      if (key.type === 'locks') this.#limitedLocks.remember(key, exchange.user);
      if (key.type === 'snapshots') events.snapshotStored(exchange, key);
    });
  }

  /** A client that lost our answer sends the object again. That succeeds if we really hold it. */
  async #confirmRepeat(key: ObjectKey, digest: string): Promise<void> {
    const { storage, logger } = this.#parts;
    if (key.name && digest !== key.name) throw nameIsTaken();
    const stored = await storage.stat(key);
    if (!stored) throw new HttpError(409, 'the object was deleted during its upload');
    if ((await digestOf(stored.size > 0 ? storage.read(key, 0, stored.size) : [])) === digest)
      return;
    if (key.name) logger.error(`The stored ${pathOf(key)} is damaged: it does not match its name.`);
    throw nameIsTaken();
  }

  async #withReservation(
    exchange: Exchange,
    key: ObjectKey,
    grant: Grant,
    use: (reservation: Reservation) => Promise<void>,
  ) {
    const { quotas, events } = this.#parts;
    const reservation = quotas.reserve(key, grant);
    try {
      await use(reservation);
    } catch (error) {
      const refusal = hasErrno(error, 'ENOSPC', 'EDQUOT')
        ? new HttpError(507, 'the disk is full')
        : error;
      if (refusal instanceof HttpError && refusal.status === 507) {
        events.quotaFull(exchange, key, refusal.message);
      }
      throw refusal;
    } finally {
      reservation.release();
    }
  }

  /** A mutex for each object. It is not held while a body arrives, so no client can block it. */
  async #withLock(key: ObjectKey, action: () => Promise<void>): Promise<void> {
    const path = pathOf(key);
    const locked = (this.#locks.get(path) ?? Promise.resolve()).then(action, action);
    this.#locks.set(path, locked);
    try {
      await locked;
    } finally {
      if (this.#locks.get(path) === locked) this.#locks.delete(path);
    }
  }
}

function nameIsTaken(): HttpError {
  return new HttpError(403, 'other bytes are stored under this name');
}

async function digestOf(chunks: AsyncIterable<Uint8Array> | Uint8Array[]): Promise<string> {
  const hash = createHash('sha256');
  for await (const chunk of chunks) hash.update(chunk);
  return hash.digest('hex');
}

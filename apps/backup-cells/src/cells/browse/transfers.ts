import { randomUUID } from 'node:crypto';
import { Injectable } from '@cellwork/di';
import { IRS } from '@cellwork/net';
import { Transfer } from './download/transfer.js';
import { Readers } from './readers.js';

/** Each holds up to eight blobs in memory. */
const maxTransfers = 32;
const abandonedMilliseconds = 600_000;

/** The downloads that are under way. */
@Injectable()
export class Transfers {
  readonly #open = new Map<
    string,
    { transfer: Transfer; timer: NodeJS.Timeout; release(): void }
  >();

  constructor(private readonly readers: Readers) {}

  add(repository: string, chunks: AsyncGenerator<Buffer, void>): string {
    if (this.#open.size >= maxTransfers) {
      const message = `${maxTransfers} downloads are running. Try again when one has ended.`;
      throw new IRS({ status: 429 }, { err: 'BUSY', message });
    }
    const id = randomUUID();
    this.#open.set(id, {
      transfer: new Transfer(chunks),
      timer: setTimeout(() => void this.end(id), abandonedMilliseconds).unref(),
      release: this.readers.hold(repository),
    });
    return id;
  }

  async pull(id: string): Promise<Buffer> {
    const open = this.#open.get(id);
    if (!open) throw ended();
    open.timer.refresh();
    try {
      const bytes = await open.transfer.pull();
      // A stream that was closed or has failed gives no more bytes, which must not pass for its end.
      if (!this.#open.has(id)) throw ended();
      return bytes;
    } catch (error) {
      await this.end(id);
      throw error;
    }
  }

  async end(id: string): Promise<void> {
    const open = this.#open.get(id);
    if (!open) return;
    this.#open.delete(id);
    clearTimeout(open.timer);
    open.release();
    await open.transfer.close();
  }
}

function ended(): IRS {
  return new IRS({ status: 404 }, { err: 'NOT_FOUND', message: 'This download has ended.' });
}

import { setTimeout as sleep } from 'node:timers/promises';
import pLimit from 'p-limit';
import { Failure, messageOf } from '../../../modules/errors/failure.js';
import { backoffMs } from '../../../modules/text/backoff.js';
import type { Store } from './store.js';

const maxRetries = 2;

/**
 * Makes at most `connections` requests to a store at once, and repeats those that fail. A
 * `Failure` is final; any other error counts as a fault of the network.
 */
export function remoteStore(store: Store, name: string, connections: number): Store {
  const limit = pLimit(connections);
  let isClosed = false;

  async function retrying<T>(request: () => Promise<T>): Promise<T> {
    for (let retries = 0; ; retries++) {
      if (isClosed) throw new Failure('interrupted', 'The repository was closed.');
      try {
        return await request();
      } catch (error) {
        if (error instanceof Failure) throw error;
        if (retries === maxRetries) {
          const cause = messageOf(error).replace(/\.$/, '');
          throw new Failure('network', `Cannot read from ${name}: ${cause}.`);
        }
        if (!isClosed) await sleep(backoffMs(retries, { firstMs: 100, factor: 10, maxMs: 1000 }));
      }
    }
  }

  return {
    isRemote: true,
    list: (folder) => limit(() => retrying(() => store.list(folder))),
    read: (...part) => limit(() => retrying(() => store.read(...part))),
    close() {
      isClosed = true;
      return store.close();
    },
  };
}

import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { waitAtMost } from '@cellwork/net/internal';
import { describe } from '../errors.js';
import { dedicatedClient, isPooled } from '../internals/postgres-listener.js';
import type { Source } from '../sources/source.js';
import { PeriodicTask } from '../storage/periodic-task.js';
import { withSql } from '../storage/sql.js';
import { runDetached } from '../transactions/context.js';

const CHANNEL = 'cellwork_outbox';
/** Commits within this many milliseconds share a notification. */
const SPACING = 5;
const RECONNECT_AFTER = 1000;
const CLOSE_GRACE = 1000;

/** Wakes the relays of other processes by PostgreSQL's NOTIFY. Polling covers any that is lost. */
export class Notifications {
  readonly #source: Source;
  readonly #self = randomUUID();
  readonly #reconnect = new PeriodicTask();
  #client: ReturnType<typeof dedicatedClient> | undefined;
  #sending: Promise<void> | undefined;
  #again = false;
  #failing = false;
  #closed = false;

  constructor(source: Source) {
    this.#source = source;
  }

  /** Call it after the commit: a NOTIFY inside makes all such transactions commit one at a time. */
  send(): void {
    this.#again = true;
    this.#sending ??= runDetached(async () => {
      while (this.#again) {
        this.#again = false;
        await withSql(this.#source, (sql) => sql.run`SELECT pg_notify(${CHANNEL}, ${this.#self})`)
          .then(() => sleep(SPACING))
          .catch((error: unknown) => this.#source.logger.debug(`No NOTIFY: ${describe(error)}`));
      }
      this.#sending = undefined;
    });
  }

  listen(url: string | undefined, wake: () => void): void {
    this.#reconnect.start(async () => {
      // A lazy source has no pool to copy yet, and one that was destroyed must let go of its server.
      if (!this.#source.dataSource.isInitialized) await this.#client?.end().catch(() => {});
      else if (!this.#client) await this.#connect(url, wake);
      return RECONNECT_AFTER;
    });
  }

  async close(): Promise<void> {
    this.#closed = true;
    const client = this.#client;
    client?.ref();
    const ended = Promise.all([this.#reconnect.stop(), client?.end(), this.#sending]);
    await waitAtMost(CLOSE_GRACE, ended);
    client?.unref();
  }

  async #connect(url: string | undefined, wake: () => void): Promise<void> {
    const { dataSource, logger } = this.#source;
    let client: ReturnType<typeof dedicatedClient> | undefined;
    const drop = (): void => {
      if (this.#client === client) this.#client = undefined;
      client?.end().catch(() => {});
    };
    try {
      this.#client = client = dedicatedClient(dataSource, url);
      client
        .on('error', drop)
        .on('notification', ({ payload }) => payload === this.#self || wake());
      await client.connect();
      const { rows } = await client.query('SELECT pg_backend_pid() AS pid');
      if (isPooled(client, rows[0].pid)) {
        logger.info(
          "The outbox polls for other processes' messages, as it cannot LISTEN through a pooler. To hear of them at once, set outbox.listen to the server's own URL.",
        );
        void this.#reconnect.stop();
        return drop();
      }
      await client.query(`LISTEN ${CHANNEL}`);
      client.unref();
      this.#failing = false;
      // For whatever was committed while nobody listened.
      wake();
    } catch (error) {
      drop();
      if (this.#failing || this.#closed) return;
      this.#failing = true;
      logger.warn(`The outbox cannot LISTEN, and polls until it can: ${describe(error)}`);
    }
  }
}

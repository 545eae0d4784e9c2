import type { Network } from '@cellwork/net';
import { codeOf, describe } from '../errors.js';
import type { Source } from '../sources/source.js';
import { PeriodicTask } from '../storage/periodic-task.js';
import { withSql } from '../storage/sql.js';
import { Listeners } from './listeners.js';
import { Notifications } from './notifications.js';
import type { OutboxSettings } from './options.js';
import { Relay } from './relay.js';
import { LISTENERS, ORDER, OUTBOX } from './tables.js';

const RECORD_LISTENERS_EVERY = 10_000;

/** One source's outbox, and its work in the background. */
export class SourceOutbox {
  readonly source: Source;
  /** Absent in an application with no network, which can only queue. */
  readonly relay: Relay | undefined;
  readonly #settings: OutboxSettings;
  readonly #listeners: Listeners | undefined;
  readonly #notifications: Notifications | undefined;
  readonly #recording = new PeriodicTask();

  constructor(source: Source, settings: OutboxSettings, network: Network | undefined) {
    this.source = source;
    this.#settings = settings;
    if (source.kind === 'postgres') this.#notifications = new Notifications(source);
    if (!network) return;
    const listeners = (this.#listeners = new Listeners(source, network, settings.relay));
    this.relay = new Relay(source, { settings, network, listeners }, () =>
      this.#notifications?.send(),
    );
  }

  /** Tells every relay that something is due. */
  readonly wake = (): void => {
    this.relay?.wake();
    this.#notifications?.send();
  };

  async start(): Promise<void> {
    const { relay, source } = this;
    const { relay: relaying, listen } = this.#settings;
    const { lazy } = source.options;
    // Boot waits for these, so that an event which follows it finds this process's listeners.
    if (!lazy) await this.#checkTables();
    if (!lazy) await this.#recordListeners(false);
    if (this.#listeners?.any && (relaying || !lazy)) {
      this.#recording.start(() =>
        this.#recordListeners(relaying).then(() => RECORD_LISTENERS_EVERY),
      );
    }
    if (!relay || !relaying) return;
    relay.start();
    if (listen)
      this.#notifications?.listen(listen === true ? undefined : listen, () => relay.wake());
  }

  async stop(): Promise<void> {
    await Promise.all([this.relay?.stop(), this.#recording.stop()]);
    await this.#notifications?.close();
  }

  /** It only logs, as a program may run its migrations after it has booted. */
  async #checkTables(): Promise<void> {
    const { source } = this;
    const old = await withSql(
      source,
      async (sql) => (await sql.has(OUTBOX)) && !(await sql.has(ORDER)),
    );
    if (!old) return;
    source.logger.info(
      `The outbox of "${source.name}" refuses a key, and knows no listener that is down or that only shares its table. For these, add ExtendOutbox to the migrations.`,
    );
  }

  async #recordListeners(discovers: boolean): Promise<void> {
    const { source } = this;
    const listeners = this.#listeners;
    try {
      if (!listeners?.any || !(await withSql(source, (sql) => sql.has(LISTENERS)))) return;
      if (discovers) await listeners.discover();
      await listeners.record();
    } catch (error) {
      if (codeOf(error) === 'SOURCE_CLOSED') return;
      source.logger.warn(`The outbox could not record its listeners: ${describe(error)}`);
    }
  }
}

import { Injectable, Logger } from '@cellwork/di';
import { Config } from '../../modules/config/config.js';
import { Failure, messageOf } from '../../modules/errors/failure.js';
import { formatDuration } from '../../modules/text/format.js';
import { locationOf, type DatabaseLocation } from './location.js';
import type { Database } from './store/open.js';

interface Use {
  /** A timeout, in milliseconds. Default: none. */
  limit?: number;
  /** For the migrations' own commands, which work on any version of the tables. */
  anySchema?: boolean;
}

/**
 * The log's database. It is opened at the first use, since loading TypeORM takes about as long as
 * all the rest of the program's start.
 */
@Injectable()
export class AuditStore {
  readonly location: DatabaseLocation;
  #database: Promise<Database> | undefined;
  #isClosed = false;

  constructor(
    private readonly config: Config,
    private readonly logger: Logger,
  ) {
    this.location = locationOf(config);
  }

  /** Resolves when the code is loaded, which says nothing of whether the database answers. */
  async load(): Promise<void> {
    await this.#open().catch(() => {});
  }

  /** Any fault of the database rejects with a Failure that names it, with the original as `cause`. */
  async use<T>(work: (database: Database) => Promise<T>, use: Use = {}): Promise<T> {
    let timer: NodeJS.Timeout | undefined;
    try {
      const database = await this.#current();
      const timeout = new Promise<never>((_, reject) => {
        const { limit } = use;
        if (limit === undefined) return;
        timer = setTimeout(() => {
          reject(new Error(`it gave no answer in ${formatDuration(limit)}`));
          void this.#drop();
        }, limit).unref();
      });
      return await Promise.race([this.#work(database, work, use), timeout]);
    } catch (cause) {
      // A cancelled call throws its signal's reason, which is not always an Error.
      if (cause instanceof Failure || !(cause instanceof Error)) throw cause;
      const reason = this.config.secrets.redact(messageOf(cause)).replace(/\.$/, '');
      const message = `The audit log at ${this.location.name} cannot be used: ${reason}.`;
      throw new Failure('failed', message, { cause });
    } finally {
      clearTimeout(timer);
    }
  }

  async onModuleDestroy(): Promise<void> {
    this.#isClosed = true;
    await this.#drop();
  }

  /** The schema is checked at each use, since it can be migrated under a running daemon. */
  async #work<T>(database: Database, work: (database: Database) => Promise<T>, use: Use) {
    const copy = use.anySchema ? null : (await database.schema.require()).copy;
    if (copy) this.logger.info(`The audit log was migrated. Its earlier form is in ${copy}.`);
    return work(database);
  }

  async #current(): Promise<Database> {
    const opened = this.#open();
    if ((await (await opened).isStale()) && this.#database === opened) await this.#drop();
    return this.#open();
  }

  #open(): Promise<Database> {
    if (this.#isClosed) return Promise.reject(new Error('the program is stopping'));
    return (this.#database ??= import('./store/open.js')
      .then(({ openDatabase }) => openDatabase(this.location, this.logger))
      .catch((error: unknown) => {
        this.#database = undefined;
        throw error;
      }));
  }

  async #drop(): Promise<void> {
    const opened = this.#database;
    this.#database = undefined;
    await opened
      ?.then((database) => database.close())
      .catch((error: unknown) => this.logger.debug(`Closing the audit log: ${messageOf(error)}`));
  }
}

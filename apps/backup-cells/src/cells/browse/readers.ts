import { Injectable, Logger, type OnModuleDestroy } from '@cellwork/di';
import { IRS } from '@cellwork/net';
import { Config } from '../../modules/config/config.js';
import { Failure } from '../../modules/errors/failure.js';
import { Restic } from '../../modules/restic/restic.js';
import type { Reader } from './reader/reader.js';
import { NotFound } from './views/not-found.js';
import { resolveScope, type Scope } from './views/scope.js';
import { Survey } from './views/survey.js';

/** After this, a repository's key, index and trees leave memory. */
const idleMilliseconds = 600_000;

interface Slot {
  reader: Promise<Reader>;
  users: number;
  idle?: NodeJS.Timeout;
}

/** The open repositories. Each is opened by the first request that needs it. */
@Injectable()
export class Readers implements OnModuleDestroy {
  readonly #slots = new Map<string, Slot>();
  readonly #closing = new AbortController();

  constructor(
    private readonly config: Config,
    private readonly restic: Restic,
    private readonly logger: Logger,
  ) {}

  async use<T>(repository: string, work: (reader: Reader) => Promise<T>): Promise<T> {
    const release = this.hold(repository);
    try {
      return await work(await this.#slots.get(repository)!.reader);
    } catch (error) {
      if (!(error instanceof NotFound)) throw error;
      throw new IRS({ status: 404 }, { err: 'NOT_FOUND', message: error.message });
    } finally {
      release();
    }
  }

  survey<T>(
    scope: Scope & { repository: string },
    signal: AbortSignal,
    work: (survey: Survey) => Promise<T>,
  ): Promise<T> {
    return this.use(scope.repository, async (reader) =>
      work(new Survey(reader, await resolveScope(reader, scope), signal)),
    );
  }

  /** Keeps a repository open until the function that it gives is called. */
  hold(repository: string): () => void {
    const slot = this.#slots.get(repository) ?? this.#addSlot(repository);
    clearTimeout(slot.idle);
    slot.users++;
    return () => {
      if (--slot.users > 0 || this.#slots.get(repository) !== slot) return;
      slot.idle = setTimeout(() => void this.#close(repository), idleMilliseconds).unref();
    };
  }

  async onModuleDestroy(): Promise<void> {
    this.#closing.abort('interrupted');
    await Promise.all([...this.#slots.keys()].map((name) => this.#close(name)));
  }

  #addSlot(name: string): Slot {
    const slot: Slot = { reader: this.#open(name), users: 0 };
    this.#slots.set(name, slot);
    // The disk may be mounted, or the server be up, by the next request.
    slot.reader.catch(() => this.#slots.get(name) === slot && this.#slots.delete(name));
    return slot;
  }

  async #open(name: string): Promise<Reader> {
    const repository = this.config.repository(name);
    // Loaded here, so that a daemon whose page nobody opens never holds the WebAssembly.
    const [{ openSource }, { Reader }] = await Promise.all([
      import('./storage/open-source.js'),
      import('./reader/reader.js'),
    ]);
    const { config, restic, logger } = this;
    const onFallback = (why: string) =>
      logger.info(
        `Browsing "${name}" through restic, which is slower: ${config.secrets.redact(why)}.`,
      );
    try {
      const { signal } = this.#closing;
      return new Reader(await openSource(repository, { config, restic, signal, onFallback }));
    } catch (error) {
      if (!(error instanceof Failure)) throw error;
      throw new Failure(error.code, `Cannot open repository "${name}". ${error.message}`);
    }
  }

  async #close(name: string): Promise<void> {
    const slot = this.#slots.get(name);
    this.#slots.delete(name);
    clearTimeout(slot?.idle);
    await (await slot?.reader.catch(() => undefined))?.close();
  }
}

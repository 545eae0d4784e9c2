import { mkdir, open, rm } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { createApplication, Module, type Logger } from '@cellwork/di';
import { Cell, IRQ, IRS, NetModule, Service } from '@cellwork/net';
import { CreateOutbox, DataSources, Outbox, TypeOrmModule } from '@cellwork/typeorm';
import type { Config } from '../config/config.js';
import { waitForLock } from '../state/file-lock.js';
import { Undelivered, type Notification } from './notification.js';
import { leaseMs, SendNotification } from './queue.js';
import { withReachedChats } from './reached-chats.js';
import { Relay } from './relay.js';
import { attemptMs, sendNotification } from './send.js';

const source = 'notices';
const giveUpAfterMs = 7 * 86_400_000;

/** What the outbox's application gets from the one that opened it. */
class Owner {
  constructor(
    readonly config: Config,
    readonly logger: Logger,
    readonly closed: AbortSignal,
  ) {}
}

@Service({ scope: 'publish', route: SendNotification })
class Send {
  constructor(
    private readonly irq: IRQ,
    private readonly owner: Owner,
  ) {}

  async handle(notification: Notification): Promise<IRS | undefined> {
    const { header } = this.irq;
    const { config, logger, closed } = this.owner;
    const { settings, secrets } = config;
    const attempt = { id: String(header['outboxId']), signal: closed, secrets };
    const fault = Object.hasOwn(settings.notices, notification.name)
      ? await withReachedChats(join(config.stateDir, 'notices-reached'), notification, (reached) =>
          sendNotification(settings.notices[notification.name]!.destination, notification, {
            ...attempt,
            reached,
          }),
        )
      : new Undelivered('the config no longer has it', 'down');
    if (!fault) return undefined;
    const retry =
      fault.kind !== 'refused' && Date.now() - Date.parse(notification.event.time) < giveUpAfterMs;
    const what = `The notification to ${notification.name} is`;
    if (!retry) logger.error(`${what} a dead letter until "notify retry": ${fault.message}`);
    else logger.warn(`${what} delayed: ${fault.message}`);
    const status = { refused: 400, limited: 429, down: 503 }[fault.kind];
    return new IRS({ status, retry, retryAfterMs: fault.retryAfterMs }, fault.message);
  }
}

@Cell({ listen: { Send } })
class NotificationCell {}

@Module({})
class OutboxModule {}

/**
 * The outbox is a small application of its own. So it can be opened on demand, has nothing to do
 * with the audit log's database, and still delivers after the main network has drained.
 */
export async function openOutbox(path: string, config: Config, logger: Logger): Promise<Relay> {
  await mkdir(dirname(path), { recursive: true, mode: 0o700 });
  await (await open(path, 'a', 0o600)).close();
  const imports = [
    NetModule.initialize({ cells: [{ name: 'Notice', driver: NotificationCell }], ambient: false }),
    TypeOrmModule.initialize({
      name: source,
      type: 'sqlite',
      database: path,
      migrations: [CreateOutbox],
      outbox: {
        relay: false,
        concurrency: 32,
        lease: leaseMs,
        minDelay: 30_000,
        maxAttempts: 1_000_000,
        timeout: 2 * attemptMs,
      },
    }),
  ];
  const closing = new AbortController();
  const app = await createApplication(
    { extModule: OutboxModule, imports },
    {
      globalProviders: [{ token: Owner, useValue: new Owner(config, logger, closing.signal) }],
      logger: quiet(logger),
    },
  );
  try {
    await migrate(app.get(DataSources), path);
  } catch (error) {
    await app.close();
    throw error;
  }
  return new Relay(app.get(Outbox), `${path}.lock`, logger, () => {
    closing.abort();
    return app.close();
  });
}

async function migrate(sources: DataSources, path: string): Promise<void> {
  const migrator = sources.migrator(source);
  const states = (await migrator.show()).map(({ state }) => state);
  if (!states.includes('pending')) return;
  const lock = await waitForLock(`${path}.lock`);
  try {
    if (states.includes('applied')) {
      await rm(`${path}.before-migration`, { force: true });
      await sources.get(source).query('VACUUM INTO ?', [`${path}.before-migration`]);
    }
    await migrator.run();
  } finally {
    lock.release();
  }
}

/** The outbox's own remarks are technical, and Send tells the user what matters. */
function quiet(logger: Logger): Logger {
  const debug = (message: string) => logger.debug(message);
  return { critical: logger.critical.bind(logger), error: debug, warn: debug, info: debug, debug };
}

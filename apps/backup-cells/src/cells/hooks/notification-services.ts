import { Service, type RequestOf } from '@cellwork/net';
import { Config } from '../../modules/config/config.js';
import { Failure } from '../../modules/errors/failure.js';
import { composeNotification } from '../../modules/notifications/notification.js';
import { Notifier } from '../../modules/notifications/notifier.js';
import { Host } from '../../modules/state/host.js';
import { sampleEvent, samplePlanContext } from '../../modules/templates/sample.js';
import { suggestion } from '../../modules/text/nearest.js';
import {
  DeliverNotifications,
  DiscardNotifications,
  ListNotifications,
  TestNotifications,
} from './contract.js';

@Service({ scope: 'publish', route: ListNotifications })
export class ListService {
  constructor(private readonly notifier: Notifier) {}

  async handle() {
    return (await this.notifier.stored())?.list() ?? [];
  }
}

@Service({ scope: 'publish', route: DeliverNotifications })
export class DeliverService {
  constructor(
    private readonly notifier: Notifier,
    private readonly signal: AbortSignal,
  ) {}

  async handle() {
    const relay = await this.notifier.stored();
    await relay?.retry(this.signal);
    return relay?.list() ?? [];
  }
}

@Service({ scope: 'publish', route: DiscardNotifications })
export class DiscardService {
  constructor(private readonly notifier: Notifier) {}

  async handle(body: RequestOf<typeof DiscardNotifications>) {
    const relay = await this.notifier.stored();
    const queued = (await relay?.list()) ?? [];
    const chosen = body.ids.map((start) => {
      const [match, other] = queued.filter(({ id }) => id.startsWith(start));
      if (match && !other) return match;
      const problem = match ? 'Several notifications have' : 'No undelivered notification has';
      throw new Failure(
        'usage',
        `${problem} an id that starts with "${start}". See "notify list".`,
      );
    });
    for (const { id } of chosen) await relay?.discard(id);
    return chosen;
  }
}

@Service({ scope: 'publish', route: TestNotifications })
export class TestService {
  constructor(
    private readonly config: Config,
    private readonly host: Host,
    private readonly notifier: Notifier,
  ) {}

  handle(body: RequestOf<typeof TestNotifications>) {
    const all = Object.keys(this.config.settings.notices);
    const names = body.notices.length > 0 ? [...new Set(body.notices)] : all;
    if (all.length === 0) throw new Failure('config', 'The config has no "notices" to test.');
    const unknown = names.find((name) => !all.includes(name));
    if (unknown !== undefined) {
      throw new Failure(
        'usage',
        `The config has no destination "${unknown}" under "notices". ${suggestion(unknown, all)}`,
      );
    }
    return Promise.all(names.map((name) => this.#test(name)));
  }

  /** The notification's own templates are filled in for a made-up backup, which no monitor may count. */
  async #test(name: string) {
    const settings = this.config.settings.notices[name]!;
    const event = { ...sampleEvent(this.host.name), test: true as const, warnings: [] };
    const error = await this.notifier.sendAtOnce(
      composeNotification(name, settings, event, samplePlanContext),
    );
    return {
      notice: name,
      service: settings.destination.service,
      ok: !error,
      error: error ?? null,
    };
  }
}

import { Service, type RequestOf, type ServiceHandler } from '@cellwork/net';
import { Config } from '../../modules/config/config.js';
import { Failure } from '../../modules/errors/failure.js';
import { composeNotice } from '../../modules/notifications/notification.js';
import { Notices } from '../../modules/notifications/notifier.js';
import { Host } from '../../modules/state/host.js';
import { sampleEvent, sampleSurroundings } from '../../modules/templates/sample.js';
import { suggestion } from '../../modules/text/nearest.js';
import { DeliverNotices, DiscardNotices, ListNotices, TestNotices } from './contract.js';

@Service({ scope: 'publish', route: ListNotices })
export class List implements ServiceHandler {
  constructor(private readonly notices: Notices) {}

  async handle() {
    return (await this.notices.stored())?.list() ?? [];
  }
}

@Service({ scope: 'publish', route: DeliverNotices })
export class Deliver implements ServiceHandler {
  constructor(
    private readonly notices: Notices,
    private readonly signal: AbortSignal,
  ) {}

  async handle() {
    const courier = await this.notices.stored();
    await courier?.retry(this.signal);
    return courier?.list() ?? [];
  }
}

@Service({ scope: 'publish', route: DiscardNotices })
export class Discard implements ServiceHandler {
  constructor(private readonly notices: Notices) {}

  async handle(body: RequestOf<typeof DiscardNotices>) {
    const courier = await this.notices.stored();
    const queued = (await courier?.list()) ?? [];
    const chosen = body.ids.map((start) => {
      const [match, other] = queued.filter(({ id }) => id.startsWith(start));
      if (match && !other) return match;
      const problem = match ? 'Several notices have' : 'No undelivered notice has';
      throw new Failure(
        'usage',
        `${problem} an id that starts with "${start}". See "notify list".`,
      );
    });
    for (const { id } of chosen) await courier?.discard(id);
    return chosen;
  }
}

@Service({ scope: 'publish', route: TestNotices })
export class Test implements ServiceHandler {
  constructor(
    private readonly config: Config,
    private readonly host: Host,
    private readonly notices: Notices,
  ) {}

  handle(body: RequestOf<typeof TestNotices>) {
    const all = Object.keys(this.config.settings.notices);
    const names = body.notices.length > 0 ? [...new Set(body.notices)] : all;
    if (all.length === 0) throw new Failure('config', 'The config has no "notices" to test.');
    const unknown = names.find((name) => !all.includes(name));
    if (unknown !== undefined) {
      throw new Failure(
        'usage',
        `The config has no notice "${unknown}". ${suggestion(unknown, all)}`,
      );
    }
    return Promise.all(names.map((name) => this.#test(name)));
  }

  /** The notice's own templates are filled in for a made-up backup, which no monitor may count. */
  async #test(name: string) {
    const settings = this.config.settings.notices[name]!;
    const event = { ...sampleEvent(this.host.name), test: true as const, warnings: [] };
    const error = await this.notices.sendAtOnce(
      composeNotice(name, settings, event, sampleSurroundings),
    );
    return {
      notice: name,
      service: settings.destination.service,
      ok: !error,
      error: error ?? null,
    };
  }
}

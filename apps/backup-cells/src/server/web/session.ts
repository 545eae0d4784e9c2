import { Inject } from '@cellwork/di';
import { defineRoute, Service } from '@cellwork/net';
import { Config } from '../../modules/config/config.js';
import { WebSettings } from './settings.js';

/** What the web UI needs to know before it draws anything. */
export interface Session {
  repositories: string[];
  plans: { name: string; repositories: string[] }[];
  /** Whether there is an audit log, and so an Overview and a History. */
  history: boolean;
  /** Whether live progress, run now, cancel and the fleet are on offer. */
  daemon: boolean;
}

export function sessionOf(config: Config, { isDaemon }: WebSettings): Session {
  return {
    repositories: config.repositories().map(({ name }) => name),
    plans: config.plans().map(({ name, repository }) => ({ name, repositories: repository })),
    history: isDaemon || config.plans().length > 0,
    daemon: isDaemon,
  };
}

const GetSession = defineRoute('Web:Session', { http: { method: 'GET', path: '/ui/session' } });

@Service({ scope: 'publish', route: GetSession })
export class SessionService {
  constructor(
    private readonly config: Config,
    @Inject(WebSettings) private readonly web: WebSettings,
  ) {}

  handle(): Session {
    return sessionOf(this.config, this.web);
  }
}

import { Injectable, type OnApplicationBootstrap, type OnModuleDestroy } from '@cellwork/di';
import { HttpServer } from '@cellwork/net/http';
import { Config } from '../../modules/config/config.js';
import { Generations } from '../../modules/daemon/generations.js';
import { announce } from '../../modules/state/daemon-presence.js';
import { listen, type Listening } from '../web/listen.js';
import { WebSettings } from '../web/settings.js';

/** Holds the daemon's port through every reload, and hands each request to the current cells. */
@Injectable()
export class WebServer implements OnApplicationBootstrap, OnModuleDestroy {
  #listening: Listening | undefined;

  constructor(
    private readonly config: Config,
    private readonly generations: Generations,
  ) {}

  get url(): string {
    return this.#listening!.url;
  }

  get token(): string {
    return this.generations.current.app.get(WebSettings).token;
  }

  async onApplicationBootstrap(): Promise<void> {
    const { config, generations } = this;
    const { localUrl } = (this.#listening = await listen(
      (request, response) => generations.current.app.get(HttpServer).handler(request, response),
      config.settings.daemon.listen ?? 8643,
    ));
    await generations.watch(() => announce(config.stateDir, localUrl, this.token));
  }

  async onModuleDestroy(): Promise<void> {
    await this.#listening?.close();
  }
}

import type { RequestListener } from 'node:http';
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
    this.#listening = await listen(this.#handle, config.settings.daemon.listen ?? 8643);
    const { localUrl } = this.#listening;
    await generations.watch(() => announce(config.stateDir, localUrl, this.token));
  }

  async onModuleDestroy(): Promise<void> {
    await this.#listening?.close();
  }

  readonly #handle: RequestListener = (request, response) => {
    // A health check may come by any method: HAProxy's default is OPTIONS.
    if (request.method !== 'HEAD' && /^\/healthz($|\?)/.test(request.url!)) request.method = 'GET';
    this.generations.current.app.get(HttpServer).handler(request, response);
  };
}

import type { CellInfo } from './cells/cell.js';
import type { NetEvent, ResponseOf, Route } from './contracts.js';
import { IRQ, type IRS } from './messages.js';
import type {
  BodyAndOptions,
  CallOptions,
  EmitOptions,
  Messenger,
  SendOptions,
} from './messenger.js';
import type { Network } from './network.js';

/**
 * Sends in a cell's name from outside a request, so it reaches the cell's private services and
 * those of its space. Inject it into a provider of the cell: a timer, or a queue's consumer. Inside
 * a request, use `Sender`, which also passes on the deadline, the cancellation and the trace.
 *
 * @example
 * ```ts
 * @Injectable()
 * class Warmup {
 *   constructor(private sender: CellSender) {}
 *   async onApplicationBootstrap() {
 *     await this.sender.call(Greet, { name: 'Ada' });
 *   }
 * }
 * ```
 */
export class CellSender implements Messenger {
  readonly #network: Network;
  readonly #referer: string;

  /** @internal */
  constructor(network: Network, cell: CellInfo) {
    this.#network = network;
    this.#referer = cell.name;
  }

  send(irq: IRQ, options?: SendOptions): Promise<IRS> {
    const request = irq instanceof IRQ ? irq.withHeaderItem('referer', this.#referer) : irq;
    return this.#network.send(request, options);
  }

  call<R extends Route>(
    route: R,
    ...rest: BodyAndOptions<R, CallOptions<R>>
  ): Promise<ResponseOf<R>>;
  call(route: Route, body?: unknown, options?: CallOptions): Promise<unknown> {
    return this.#network.call(route, body, this.#withReferer(options));
  }

  emit<E extends NetEvent>(event: E, ...rest: BodyAndOptions<E, EmitOptions>): Promise<void>;
  emit(event: NetEvent, body?: unknown, options?: EmitOptions): Promise<void> {
    return this.#network.emit(event, body, this.#withReferer(options));
  }

  #withReferer<Options extends EmitOptions | CallOptions>(options: Options | undefined): Options {
    return { ...options, header: { ...options?.header, referer: this.#referer } } as Options;
  }
}

import { findStream } from '../byte-stream.js';
import type { NetEvent } from '../contracts.js';
import { codeOf, failure, outcomeOfThrow } from '../failures.js';
import { exactRequest, type IRQ } from '../messages.js';
import type { EmitOptions, SendOptions } from '../messenger.js';
import { NetError } from '../net-error.js';
import { detailsOf, type Parsed } from '../schema.js';
import { Call, type Origin } from './call.js';
import type { Delivery } from './delivery.js';
import type { Dispatcher } from './dispatcher.js';
import type { Endpoint } from './endpoint.js';

// A listener outlives its emitter, and only a shutdown cancels it.
const LISTENING: SendOptions = { detached: true, waitOnCancel: true };

/** Fans each event out to its listeners. */
export class Events {
  readonly #dispatcher: Dispatcher;

  constructor(dispatcher: Dispatcher) {
    this.#dispatcher = dispatcher;
  }

  async emit(
    event: NetEvent,
    body: unknown,
    options: EmitOptions = {},
    from?: Delivery,
  ): Promise<void> {
    if (event?.kind !== 'event') {
      throw new NetError('INVALID_OPTION', 'emit takes an event that defineEvent has made.');
    }
    const dispatcher = this.#dispatcher;
    const header = { ...options.header, to: event.name };
    const irq = from ? from.nestedRequest(header, body) : exactRequest(header, body);
    const origin = dispatcher.originOf(header, from);
    const [stream, src = ''] = findStream(body) ?? [];
    if (stream) throw failure('UNSENDABLE', { src, err: 'An event cannot carry a stream' });

    // Each listener parses the body again, and so gets a copy of its own.
    let parsed: Parsed | undefined;
    try {
      const parsing = event.request?.['~standard'].validate(body);
      parsed = parsing instanceof Promise ? await parsing : parsing;
    } catch (thrown) {
      throw outcomeOfThrow(dispatcher.logger, `The schema of ${event.name} failed`, thrown);
    }
    if (parsed?.issues) throw failure('INVALID_BODY', ...detailsOf(parsed.issues));

    const listeners = dispatcher.directory.listeners.get(event.name) ?? [];
    const refusal =
      dispatcher.refusalOf(origin) ??
      dispatcher.strict?.refusalOf(irq) ??
      dispatcher.link?.publish(irq, origin, listeners);
    if (refusal) throw refusal;

    const running = listeners.map((listener) => this.deliver(listener, irq, origin));
    if (options.wait) await Promise.all(running);
  }

  /** Runs one listener in a request of its own. Nobody hears its answer, so a failure is logged. */
  async deliver(listener: Endpoint, irq: IRQ, origin: Origin): Promise<void> {
    const call = new Call(irq.withHeader({ ...irq.header }), LISTENING, origin);
    const irs = await this.#dispatcher.launch(call, listener);
    const logged = codeOf(irs) === 'INTERNAL_ERROR' && irs.header.id !== undefined;
    if (irs.ok || logged) return;
    this.#dispatcher.logger.error(
      `${listener.address} failed on ${irq.header.to} with status ${irs.status}`,
      irs.body,
    );
  }
}

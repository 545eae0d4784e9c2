import type { Logger } from '@cellwork/di';
import { findStream, isStream, replaceStream } from '../byte-stream.js';
import type { Call, Outcome } from '../delivery/call.js';
import { exactRequest, type IRQ, IRS } from '../messages.js';
import { decode } from './decode.js';
import { encode } from './encode.js';
import { unsendableRequest, unsendableResponse } from './wire-error.js';

/**
 * Puts local messages through the wire's encoding, so that tests catch what would fail to
 * serialize.
 */
export class StrictWire {
  readonly #maxBytes: number;

  // The default is that of a NATS server.
  constructor(maxBytes = 1024 * 1024) {
    this.#maxBytes = maxBytes;
  }

  copy(body: unknown): unknown {
    return this.#roundTrip({ header: undefined, body }).body;
  }

  refusalOf(irq: IRQ): IRS | undefined {
    const arrived = this.#request(irq);
    return arrived instanceof IRS ? arrived : undefined;
  }

  carry(call: Call, logger: Logger, handle: (irq: IRQ) => Outcome): Outcome {
    const arrived = this.#request(call.irq);
    if (arrived instanceof IRS) return arrived;
    const outcome = handle(arrived);
    const carryBack = (irs: IRS): IRS => {
      if (call.crash?.irs === irs) return irs;
      const stream = isStream(irs.body) ? irs.body : undefined;
      try {
        const { header, body } = this.#roundTrip({
          header: irs.header,
          body: stream ? undefined : irs.body,
        });
        return new IRS(header, stream ?? body);
      } catch (error) {
        void stream?.cancel();
        return unsendableResponse(logger, call.irq.header.to, error);
      }
    };
    return outcome instanceof IRS ? carryBack(outcome) : outcome.then(carryBack);
  }

  #request(irq: IRQ): IRQ | IRS {
    try {
      const [stream, field] = findStream(irq.body) ?? [];
      const rest = stream ? replaceStream(irq.body, field, undefined) : irq.body;
      const { header, body } = this.#roundTrip({ header: irq.header, body: rest });
      return exactRequest(header, stream ? replaceStream(body, field, stream) : body);
    } catch (error) {
      return unsendableRequest(error);
    }
  }

  #roundTrip<Header>({ header, body }: Message<Header>): Message<Header> {
    return decode(encode({ header, body }, this.#maxBytes)) as Message<Header>;
  }
}

interface Message<Header> {
  header: Header;
  body: unknown;
}

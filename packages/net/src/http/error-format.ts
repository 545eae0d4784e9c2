import type { Logger } from '@cellwork/di';
import { isStream } from '../byte-stream.js';
import { declaredErrorSchema } from '../contracts-errors.js';
import type { Route } from '../contracts.js';
import { internalError, outcomeOfThrow } from '../failures.js';
import { baseStatus, IRS } from '../messages.js';
import type { EventStream } from './event-stream.js';
import type { Reply } from './exchange.js';
import type { Exposure } from './exposures.js';
import type { GatewayOptions } from './options.js';
import { checked, jsonReply } from './respond.js';

type Format = GatewayOptions['formatError'];

/** An error as the client is to see it. */
interface ShownError {
  readonly irs: IRS;
  /** Whether the route's `errors` declares it. */
  readonly isDeclared: boolean;
  readonly contentType?: string | undefined;
}

export function showError(irs: IRS, route: Route | undefined, formatError: Format): ShownError {
  if (declaredErrorSchema(route, irs)) return { irs, isDeclared: true };
  const formatted = formatError?.(irs);
  if (formatted === undefined) return { irs, isDeclared: false };
  if (!(formatted instanceof IRS)) return { irs: irs.withBody(formatted), isDeclared: false };
  // An IRS that states no status has 200, which must not make a success of the error.
  const { status } = formatted.ok ? irs : formatted;
  const header = { ...irs.header, ...formatted.header, status };
  const contentType = formatted.header['content-type'] as string | undefined;
  return { irs: formatted.withHeader(header), isDeclared: false, contentType };
}

/** Turns whatever was thrown into an answer. Nothing here throws. */
export class ErrorWriter {
  readonly #logger: Logger;
  readonly #format: Format;

  constructor(logger: Logger, format: Format) {
    this.#logger = logger;
    this.#format = format;
  }

  reply(thrown: unknown, exposure?: Exposure): Reply {
    return this.#write(thrown, exposure, ({ irs, isDeclared, contentType }) => {
      const reply = jsonReply(irs, exposure, contentType && checked('content-type', contentType));
      if (isDeclared) reply.headers['x-declared-error'] = 'true';
      return reply;
    });
  }

  endEvents(thrown: unknown, exposure: Exposure, events: EventStream): void {
    this.#write(thrown, exposure, ({ irs: { status, header, body }, isDeclared }) => {
      const id = baseStatus(status) === 500 ? header.id : undefined;
      events.end('error', { status, id, declared: isDeclared || undefined, body });
    });
  }

  /** The logged 500 that stands for an answer that HTTP cannot carry. */
  unsendable(exposure: Exposure | undefined, cause: unknown): IRS {
    const what = `The answer of ${exposure?.address ?? 'the gateway'} cannot be sent`;
    return internalError(this.#logger, what, cause);
  }

  #write<T>(thrown: unknown, exposure: Exposure | undefined, write: (shown: ShownError) => T): T {
    const irs = outcomeOfThrow(this.#logger, 'The gateway failed', thrown);
    if (isStream(irs.body)) void irs.body.cancel();
    try {
      return write(showError(irs, exposure?.route, this.#format));
    } catch (cause) {
      const crash = this.unsendable(exposure, cause);
      try {
        return write(showError(crash, undefined, this.#format));
      } catch {
        // It is formatError that fails, which has just been logged.
        return write({ irs: crash, isDeclared: false });
      }
    }
  }
}

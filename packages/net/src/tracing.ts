import { tracingChannel } from 'node:diagnostics_channel';
import type { Via } from './delivery/call.js';
import { IRS, type IRQ } from './messages.js';

/** What subscribers of the tracing channels `cellwork.net.send` and `cellwork.net.handle` get. */
export interface TraceMessage {
  /** The address of the service, or of the listener. */
  readonly name: string;
  readonly irq: IRQ;
  readonly via: Via;
  /** Set it in `start` to make your span the parent of all that follows. */
  traceparent: string | undefined;
  /** The outcome, from `error` and `asyncStart` on. */
  irs?: IRS;
}

export const sendChannel = tracingChannel<unknown, TraceMessage>('cellwork.net.send');
export const handleChannel = tracingChannel<unknown, TraceMessage>('cellwork.net.handle');

/** Runs `work` between the channel's events. An error IRS counts as an error there. */
export async function trace(
  channel: typeof sendChannel,
  message: TraceMessage,
  work: () => IRS | Promise<IRS>,
): Promise<IRS> {
  try {
    return await channel.tracePromise(async () => {
      const irs = (message.irs = await work());
      if (!irs.ok) throw irs;
      return irs;
    }, message);
  } catch (thrown) {
    if (thrown instanceof IRS) return thrown;
    throw thrown;
  }
}

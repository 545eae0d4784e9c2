import { outcomeOfThrow } from '../failures.js';
import { IRQ, IRS } from '../messages.js';
import { sendChannel, trace, type TraceMessage } from '../tracing.js';
import { processSubscriptions, type TransportContext } from '../transport-listener.js';
import type { Call } from './call.js';
import type { Dispatcher } from './dispatcher.js';

export function isObserved({ subscriptions }: Dispatcher): boolean {
  return processSubscriptions.any || subscriptions.any || sendChannel.hasSubscribers;
}

/** Runs a call, and tells tracers and transport listeners of it. */
export function observe(dispatcher: Dispatcher, call: Call): Promise<IRS> {
  if (!sendChannel.hasSubscribers) return runWithListeners(dispatcher, call);
  const { irq } = call;
  const { to, traceparent } = irq.header;
  const message: TraceMessage = { name: String(to), irq, via: call.origin.via, traceparent };
  return trace(sendChannel, message, () => {
    if (message.traceparent !== traceparent) {
      call.irq = irq.withHeaderItem('traceparent', message.traceparent);
    }
    return runWithListeners(dispatcher, call);
  });
}

async function runWithListeners(dispatcher: Dispatcher, call: Call): Promise<IRS> {
  const { logger, subscriptions } = dispatcher;
  const context: TransportContext = { irq: call.irq, reqOpts: call.options };
  const subscribers = [processSubscriptions, subscriptions];
  let irs: IRS;
  try {
    // A listener that throws here may be a guard, so the request does not go out.
    for (const each of subscribers) {
      for (const callback of each.due('start')) await callback(context);
    }
    if (context.irq instanceof IRQ) call.irq = context.irq;
    irs = await dispatcher.runUnobserved(call);
  } catch (error) {
    irs = outcomeOfThrow(logger, 'A "start" listener failed', error);
    if (irs !== error) call.crash = { error, irs };
  }

  context.irs = irs;
  if (call.crash?.irs === irs) context.originalError = call.crash.error;
  const event = irs.ok ? 'success' : 'fail';
  for (const each of subscribers) {
    for (const callback of each.due(event)) {
      try {
        await callback(context);
      } catch (error) {
        logger.error(`A "${event}" listener failed`, error);
      }
    }
  }
  return context.irs instanceof IRS ? context.irs : irs;
}

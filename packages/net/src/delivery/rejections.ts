import { IRS, nameSource, sourceOf } from '../messages.js';
import type { Call } from './call.js';

let isMonitoring = false;

/** The error that a call rejects with, named after its target and any nested call that it came from. */
export function toRejection(irs: IRS, call: Call, node: string | undefined): IRS {
  const own = `${String(call.irq.header.to)}${node === undefined ? '' : ` on node ${node}`}`;
  const nested = call.nestedFailure;
  const source = nested?.irs === irs ? `${nested.source}, through ${own}` : own;
  // One cancellation fails many calls, and each is to name its own target.
  const thrown = irs === call.cancellation?.irs ? new IRS(irs.header, irs.body) : irs;
  nameSource(thrown, source);
  if (call.origin.parent) call.origin.parent.nestedFailure = { irs: thrown, source };
  if (!isMonitoring) process.on('uncaughtExceptionMonitor', revealSource);
  isMonitoring = true;
  return thrown;
}

/** Of a fatal value that is no `Error`, Node prints the enumerable keys and nothing else. */
function revealSource(thrown: unknown): void {
  if (thrown instanceof IRS && sourceOf(thrown)) Reflect.set(thrown, 'rejected', String(thrown));
}

import type { Application } from '@cellwork/di';
import type { ResolvedCell } from './cells/cell.js';
import type { IRQ, IRS } from './messages.js';
import type { SendOptions } from './messenger.js';
import { NetError } from './net-error.js';
import type { Network } from './network.js';

/** The networks that the functions below may mean. Nothing else reads it. */
export const running = new Map<Network, Application>();

/**
 * Sends a request through the process's only running network. With several, use
 * `app.get(Network).send`. Rejects with the IRS if its status is 4xx or 5xx, and with `NO_NETWORK`
 * or `SEVERAL_NETWORKS` unless exactly one runs.
 *
 * @example
 * ```ts
 * const irs = await send(new IRQ({ to: 'Hello:Greet' }, { name: 'Ada' }));
 * ```
 */
export function send(irq: IRQ, options?: SendOptions): Promise<IRS> {
  try {
    return onlyNetwork().send(irq, options);
  } catch (error) {
    return Promise.reject(error);
  }
}

/**
 * Finds a cell of the only running network by name.
 *
 * @throws `NetError` `SEVERAL_NETWORKS` if more than one runs.
 */
export function getResolvedCell(name: string): ResolvedCell | undefined {
  return running.size === 0 ? undefined : onlyNetwork().getCell(name);
}

/** Closes every running network, with its application: for the end of a test. */
export async function clearNetwork(): Promise<void> {
  await Promise.all(Array.from(running.values(), (app) => app.close()));
}

function onlyNetwork(): Network {
  if (running.size === 1) return running.keys().next().value!;
  if (running.size === 0) {
    throw new NetError('NO_NETWORK', 'No network is running. Await createNetwork(cells) first.');
  }
  throw new NetError(
    'SEVERAL_NETWORKS',
    `${running.size} networks are running. Choose one by app.get(Network), or close the others.`,
  );
}

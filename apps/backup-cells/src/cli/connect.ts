import type { Provider } from '@cellwork/di';
import { Network, type InputOf, type ResponseOf, type Route } from '@cellwork/net';
import { bootCells } from '../app.module.js';
import { failureOf } from '../modules/errors/failure-reply.js';
import { createLogger } from '../modules/logging/logger.js';
import type { Invocation } from './invocation.js';
import { watching } from './watch.js';

/** The cells, as a command sees them. */
export interface Cells {
  /** Shows progress, passes Ctrl-C on and waits for the answer. Rejects with a Failure. */
  call<R extends Route>(route: R, body: InputOf<R>): Promise<ResponseOf<R>>;
  /** The named plans, checked, or all of them where none is named. */
  plans(names: readonly string[]): Promise<string[]>;
  repositories(names: readonly string[]): Promise<string[]>;
  /** The repositories that hold a plan's snapshots, copies included. */
  holders(plan: string): Promise<string[]>;
}

/** Boots the named cells, and closes them when the command ends. With --node, it asks that node. */
export async function connect(
  invocation: Invocation,
  cells: readonly string[],
  providers?: readonly Provider[],
): Promise<Cells> {
  const { node } = invocation.options;
  if (node !== undefined) return (await import('./remote/node.js')).connectNode(invocation, node);
  const config = await invocation.config();
  const app = await bootCells(config, createLogger(config, 'WARNING'), { cells, providers });
  invocation.defer(() => app.close());
  const network = app.get(Network);
  const { signal } = invocation;

  return {
    call: (route, body) =>
      watching(invocation, (onProgress) =>
        network.call(route, body, { signal, waitOnCancel: true, onProgress }),
      ).catch((error: unknown) => {
        throw failureOf(error);
      }),
    plans: async (names) => config.plans(names).map(({ name }) => name),
    repositories: async (names) => config.repositories(names).map(({ name }) => name),
    holders: async (plan) => config.holdersOf(config.plan(plan)).map(({ name }) => name),
  };
}

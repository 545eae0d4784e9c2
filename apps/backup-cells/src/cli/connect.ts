import { createApplication } from '@cellwork/di';
import { Network, type InputOf, type ResponseOf, type Route } from '@cellwork/net';
import { createLogger } from '../logging/logger.js';
import { createRootModule } from '../root-module.js';
import { failureOf } from '../runs/failure-reply.js';
import { runProgress } from '../runs/record.js';
import type { Invocation } from './invocation.js';
import { ProgressBar } from './progress.js';

/** The cells, as a command sees them. */
export interface Cells {
  /** Shows progress, passes Ctrl-C on and waits for the answer. Rejects with a Failure. */
  call<R extends Route>(route: R, body: InputOf<R>): Promise<ResponseOf<R>>;
  /** The named plans, checked, or all of them where none is named. */
  plans(names: readonly string[]): Promise<string[]>;
  repositories(names: readonly string[]): Promise<string[]>;
}

/** Boots the named cells, and closes them when the command ends. */
export async function connect(invocation: Invocation, cells: readonly string[]): Promise<Cells> {
  const config = await invocation.config();
  const app = await createApplication(createRootModule(config, { cells }), {
    logger: createLogger(config, 'WARNING'),
  }).catch((error: unknown) => {
    throw error instanceof Error && error.cause instanceof Error ? error.cause : error;
  });
  invocation.defer(() => app.close());
  const network = app.get(Network);
  const bar = new ProgressBar();

  return {
    async call(route, body) {
      try {
        return await network.call(route, body, {
          signal: invocation.signal,
          waitOnCancel: true,
          onProgress(value: unknown) {
            const progress = runProgress.safeParse(value).data;
            if (progress) return bar.show(progress);
            // A pipeline also reports each line that the user's script prints.
            const { output } = Object(value) as { output?: unknown };
            if (typeof output !== 'string') return;
            bar.clear();
            invocation.tell(output);
          },
        });
      } catch (error) {
        throw failureOf(error);
      } finally {
        bar.clear();
      }
    },
    plans: async (names) => config.plans(names).map(({ name }) => name),
    repositories: async (names) => config.repositories(names).map(({ name }) => name),
  };
}

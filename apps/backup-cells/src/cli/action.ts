import type { Command } from 'commander';
import type { GlobalOptions, Invocation } from './invocation.js';

/** What a command does. It gets commander's arguments and options, and gives the exit code. */
export type Action = (invocation: Invocation, ...args: never[]) => Promise<number | void>;

/** Loads a command's code only when it runs, which keeps `--help` quick. */
export function action(load: () => Promise<Action>) {
  return async (...args: unknown[]): Promise<void> => {
    const command = args.at(-1) as Command;
    const { invoke } = await import('./invocation.js');
    process.exitCode = await invoke(command.optsWithGlobals<GlobalOptions>(), async (invocation) =>
      (await load())(invocation, ...(args as never[])),
    );
  };
}

/** Gathers an option that may be given several times. */
export function collect(value: string, earlier: readonly string[] = []): string[] {
  return [...earlier, value];
}

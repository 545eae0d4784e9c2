import type { Command } from 'commander';
import type { GlobalOptions, Invocation } from './invocation.js';

/** Loads a command's file, and gives the function that adds its arguments, options and action. */
export type Loader = () => Promise<(command: Command) => void>;

/** What a command does. It gets commander's arguments and options, and gives the exit code. */
type Action = (invocation: Invocation, ...args: never[]) => Promise<number | void>;

const loaders = new Map<Command, Loader>();

/** Adds a command whose file is loaded only when it is chosen, which keeps every start quick. */
export function addCommand(parent: Command, name: string, description: string, load: Loader): void {
  const command = parent.command(name, { hidden: name.startsWith('__') }).description(description);
  loaders.set(command, load);
  parent.hook('preSubcommand', async (_, chosen) => {
    if (chosen === command) await define(command);
  });
}

/** Completes a command of `addCommand`. Any other is complete already. */
export async function define(command: Command): Promise<Command> {
  const load = loaders.get(command);
  loaders.delete(command);
  (await load?.())?.(command);
  return command;
}

/** Replaces commander's own `help`, which would describe a command before its file is loaded. */
export function addHelpCommand(parent: Command): void {
  parent
    .command('help [command]')
    .description('display help for command')
    .allowExcessArguments()
    .action(async (name?: string) => {
      const command = parent.commands.find((candidate) => candidate.name() === name);
      if (command) (await define(command)).help();
      parent.help({ error: name !== undefined });
    });
}

/** Makes a handler for commander, which reports errors and sets the exit code. */
export function action(run: Action) {
  return async (...args: unknown[]): Promise<void> => {
    const options = (args.at(-1) as Command).optsWithGlobals<GlobalOptions>();
    const { invoke } = await import('./invocation.js');
    process.exitCode = await invoke(options, (invocation) => run(invocation, ...(args as never[])));
  };
}

/** Gathers an option that may be given several times. */
export function collect(value: string, earlier: readonly string[] = []): string[] {
  return [...earlier, value];
}

import { codeOf, describe } from '../errors.js';
import { type Invocation, parseInvocation, USAGE, UsageError } from './arguments.js';
import { COMMANDS, create, type Outcome } from './commands.js';
import { isOutboxCommand, OUTBOX_COMMANDS } from './outbox-commands.js';

/** Runs the command line, and returns its exit code. */
export async function main(args: string[]): Promise<number> {
  try {
    const invocation = parseInvocation(args);
    if (invocation === 'help') {
      await print(process.stdout, USAGE);
      return 0;
    }
    const { lines, json, ok } = await execute(invocation);
    await print(process.stdout, invocation.json ? JSON.stringify(json) : lines.join('\n'));
    return ok ? 0 : 1;
  } catch (error) {
    const hint = error instanceof UsageError ? '\nSee cellwork-typeorm --help.' : '';
    const debug = process.env['LOG_LEVEL']?.toUpperCase() === 'DEBUG' && error instanceof Error;
    await print(process.stderr, `error: ${debug ? error.stack : describe(error)}${hint}`);
    return error instanceof UsageError || codeOf(error) === 'INVALID_OPTION' ? 2 : 1;
  }
}

async function execute(invocation: Invocation): Promise<Outcome> {
  const { command } = invocation;
  if (command === 'create') return create(invocation);
  const { loadSource } = await import('./load-source.js');
  const { source, outbox, close } = await loadSource(invocation.from, invocation.source);
  try {
    return await (isOutboxCommand(command)
      ? OUTBOX_COMMANDS[command](outbox, { ...invocation, source: source.name })
      : COMMANDS[command](source.migrator, invocation));
  } finally {
    await close();
  }
}

function print(stream: NodeJS.WriteStream, text: string): Promise<unknown> {
  return new Promise((resolve) => stream.once('error', resolve).write(`${text}\n`, resolve));
}

import { parseArgs } from 'node:util';
import { describe } from '../errors.js';

export const USAGE = `Usage: cellwork-typeorm COMMAND [OPTIONS]

Commands:
  generate NAME  Write a migration from the difference between entities and database
  create NAME    Write an empty migration
  run            Apply the pending migrations
  show           List the migrations and their state
  revert         Undo the last migration
  check          Fail if a migration is pending, or the database differs from the entities
  seed           Run the seeds that have not run yet

Options:
  --from FILE    A module whose default export is a root module, an application, a
                 DataSource, a source's options, or a function that returns one of them
  --source NAME  The data source, when there are several
  --dir FOLDER   Where generate and create write (default: migrations)
  --json         Print the result as JSON
  --help         Print this

Exit codes: 0 done, 1 failed or check found a difference, 2 wrong usage.`;

const COMMANDS = ['generate', 'create', 'run', 'show', 'revert', 'check', 'seed'] as const;

export interface Invocation {
  command: (typeof COMMANDS)[number];
  name: string;
  from: string;
  source: string | undefined;
  dir: string;
  json: boolean;
}

export class UsageError extends Error {}

export function parseInvocation(args: string[]): Invocation | 'help' {
  const { values, positionals } = parse(args);
  if (values.help) return 'help';
  const [word, ...rest] = positionals;
  const command = COMMANDS.find((known) => known === word);
  if (!command) throw new UsageError(word ? `Unknown command "${word}".` : 'Name a command.');
  const named = command === 'generate' || command === 'create';
  if (rest.length !== (named ? 1 : 0)) {
    throw new UsageError(`${command} takes ${named ? 'one name' : 'no argument'}.`);
  }
  if (!values.from && command !== 'create') throw new UsageError(`${command} needs --from FILE.`);
  const { from = '', source, dir = 'migrations', json = false } = values;
  return { command, name: rest[0] ?? '', from, source, dir, json };
}

function parse(args: string[]) {
  try {
    return parseArgs({
      args,
      allowPositionals: true,
      options: {
        from: { type: 'string' },
        source: { type: 'string' },
        dir: { type: 'string' },
        json: { type: 'boolean' },
        help: { type: 'boolean', short: 'h' },
      },
    });
  } catch (error) {
    throw new UsageError(describe(error));
  }
}

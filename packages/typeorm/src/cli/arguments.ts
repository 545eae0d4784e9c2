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

  outbox list           Show the outbox's dead letters
  outbox retry ID...    Make messages due now, with all their attempts ahead of them
  outbox discard ID...  Delete messages
  outbox stats          Show the size and the age of the backlog

Options:
  --from FILE    A module whose default export is a root module, an application, a
                 DataSource, a source's options, or a function that returns one of them
  --source NAME  The data source, when there are several
  --dir FOLDER   Where generate and create write (default: migrations)
  --fake         With run or revert: change only the history, as for a baseline
  --to NAME      With run: the last migration to apply
  --state STATE  With outbox list: dead (default), pending or all
  --limit COUNT  With outbox list: the most to show (default: 100)
  --all          With outbox retry or discard: every dead letter
  --json         Print the result as JSON
  --help         Print this

Exit codes: 0 done, 1 failed or check found a difference, 2 wrong usage.`;

/** Each command, and the options that only some commands take. */
const COMMANDS = {
  generate: [],
  create: [],
  run: ['fake', 'to'],
  show: [],
  revert: ['fake'],
  check: [],
  seed: [],
  'outbox list': ['state', 'limit'],
  'outbox retry': ['all'],
  'outbox discard': ['all'],
  'outbox stats': [],
} as const;

type Command = keyof typeof COMMANDS;

export interface Invocation {
  command: Command;
  name: string;
  ids: string[];
  from: string;
  source: string | undefined;
  dir: string;
  json: boolean;
  fake: boolean;
  to: string | undefined;
  state: 'dead' | 'pending' | 'all';
  limit: number;
  all: boolean;
}

export class UsageError extends Error {}

export function parseInvocation(args: string[]): Invocation | 'help' {
  const { values, positionals } = parse(args);
  if (values.help) return 'help';
  const length = positionals[0] === 'outbox' ? 2 : 1;
  const [words, rest] = [positionals.slice(0, length).join(' '), positionals.slice(length)];
  if (words === 'outbox') throw new UsageError('outbox takes list, retry, discard or stats.');
  if (!Object.hasOwn(COMMANDS, words)) {
    throw new UsageError(words ? `Unknown command "${words}".` : 'Name a command.');
  }
  const command = words as Command;
  const own: readonly string[] = COMMANDS[command];
  const stray = Object.values(COMMANDS)
    .flat()
    .find((option) => option in values && !own.includes(option));
  if (stray) throw new UsageError(`${command} does not take --${stray}.`);
  checkArguments(command, rest.length, values.all);
  if (!values.from && command !== 'create') throw new UsageError(`${command} needs --from FILE.`);

  const { from = '', source, dir = 'migrations', json = false, fake = false, to } = values;
  const { state = 'dead', limit = '100', all = false } = values;
  if (state !== 'dead' && state !== 'pending' && state !== 'all') {
    throw new UsageError(`--state is dead, pending or all, not "${state}".`);
  }
  if (!/^[1-9]\d{0,8}$/.test(limit)) throw new UsageError(`--limit is a count, not "${limit}".`);
  const given = { from, source, dir, json, fake, to, state, limit: Number(limit), all } as const;
  return { command, name: rest[0] ?? '', ids: rest, ...given };
}

function checkArguments(command: Command, count: number, all: boolean | undefined): void {
  if (command === 'outbox retry' || command === 'outbox discard') {
    if (all ? count > 0 : count === 0) throw new UsageError(`${command} takes ids, or --all.`);
    return;
  }
  const named = command === 'generate' || command === 'create';
  if (count !== (named ? 1 : 0)) {
    throw new UsageError(`${command} takes ${named ? 'one name' : 'no argument'}.`);
  }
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
        fake: { type: 'boolean' },
        to: { type: 'string' },
        state: { type: 'string' },
        limit: { type: 'string' },
        all: { type: 'boolean' },
        json: { type: 'boolean' },
        help: { type: 'boolean', short: 'h' },
      },
    });
  } catch (error) {
    throw new UsageError(describe(error));
  }
}

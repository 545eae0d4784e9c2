import type { Socket } from 'node:net';
import { resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { parseSubset } from '../../modules/config/schema/subset.js';
import { Failure, messageOf } from '../../modules/errors/failure.js';
import { operation as operations } from '../../modules/records/run-record.js';
import { channelDescriptor } from '../../modules/shell/run-command.js';
import { suggestion } from '../../modules/text/nearest.js';
import type { ScriptInput } from './environment.js';
import type { StepRequest } from './steps.js';

/**
 * A function only asks this process for an operation, so no variable of the script can change a
 * policy. It sends its words, each ended by a NUL, after their number, and reads 0 for success.
 * From a subshell, `exit` would not end the script, hence the `kill`. A misspelt function is
 * sent too, and refused, or the script would go on and succeed without its backup.
 */
const functions = `
exec 219<&${channelDescriptor} ${channelDescriptor}<&-
_backup_cells() {
  local reply=
  builtin printf '%s\\0' "$(($# + 1))" "$PWD" "$@" >&219 && builtin read -r -n 1 -u 219 reply || :
  [[ $reply == 0 ]] && return 0
  ((BASH_SUBSHELL == 0)) || builtin kill $$
  builtin exit 1
}
command_not_found_handle() {
  case $1 in backup_cells_* | bashtic_*) (_backup_cells "$1") ;; esac
  builtin printf '%s: %s: command not found\\n' "$0" "$1" >&2
  return 127
}
backup_cells_restore() { _backup_cells restore \${restore_flags[@]+"\${restore_flags[@]}"} "$@"; }
${operations.options
  .filter((name) => name !== 'restore')
  .map((name) => `backup_cells_${name}() { _backup_cells ${name} "$@"; }`)
  .join('\n')}
${['backup', 'check', 'forget', 'restore'].map((name) => `bashtic_${name}() { backup_cells_${name} "$@"; }`).join('\n')}
`;

/** What bash reads before a script: the plan's settings, also under bashtic's names, and the functions. */
export function preludeOf(input: ScriptInput): string {
  const { plan, pipeline, paths, repositories, exclude, tags, custom } = input;
  const variables = {
    plan,
    pipeline,
    paths,
    repositories,
    exclude,
    tags,
    from: paths,
    to: repositories,
    ...custom,
  };
  const quoted = (text: string) => `'${text.replaceAll("'", `'\\''`)}'`;
  return [
    'unset BASH_ENV',
    ...Object.entries(variables).map(([name, value]) =>
      Array.isArray(value)
        ? `${name}=(${value.map(quoted).join(' ')})`
        : `${name}=${quoted(value)}`,
    ),
    'path=$RESTIC_REPOSITORY',
    functions,
  ].join('\n');
}

const longestRequest = 1_000_000;

/** Calls `onRequest` with the working folder and the words of each function call. */
export function readRequests(channel: Socket, onRequest: (words: string[]) => void): void {
  let pending = '';
  channel.setEncoding('utf8').on('data', (text: string) => {
    const words = (pending + text).split('\0');
    while (words.length > Number(words[0]) + 1 && Number(words[0]) > 0) {
      onRequest(words.splice(0, Number(words[0]) + 1).slice(1));
    }
    pending = words.join('\0');
    if (pending.length > longestRequest) channel.destroy();
  });
}

export function parseRequest([folder = '/', name, ...args]: string[]): StepRequest {
  const operation = operations.options.find((known) => known === name);
  if (!operation) {
    const hint = suggestion(
      String(name),
      operations.options.map((known) => `backup_cells_${known}`),
    );
    throw new Failure('usage', `The script calls ${name}, which is no function. ${hint}`);
  }
  try {
    if (operation === 'check') {
      const options = {
        'read-data': { type: 'boolean' },
        'read-data-subset': { type: 'string' },
      } as const;
      const { 'read-data': read_data, 'read-data-subset': subset } = parseArgs({
        args,
        options,
      }).values;
      return { operation, options: { read_data, read_data_subset: subset && parseSubset(subset) } };
    }
    if (operation === 'restore') {
      const one = { type: 'string' } as const;
      const many = { type: 'string', multiple: true } as const;
      const options = { to: one, snapshot: one, include: many, exclude: many };
      const { to, ...rest } = parseArgs({ args, options }).values;
      if (!to) throw new Error('it needs --to FOLDER.');
      return { operation, options: { ...rest, to: resolve(folder, to) } };
    }
    if (args.length > 0) throw new Error('it takes no arguments. Its settings are in the config.');
    return { operation };
  } catch (error) {
    throw new Failure(
      'usage',
      `The script's call of backup_cells_${name} is wrong: ${messageOf(error)}`,
    );
  }
}

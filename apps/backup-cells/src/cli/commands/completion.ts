import { Argument, type Command, type Option } from 'commander';
import { action, define } from '../command.js';
import type { Invocation } from '../invocation.js';

// Each script asks the program, so it never falls behind the commands or the config.
const scripts: Record<string, string> = {
  bash: `_backup_cells() {
  mapfile -t COMPREPLY < <(backup-cells __complete -- "\${COMP_WORDS[@]:1:COMP_CWORD}" 2>/dev/null)
}
complete -o default -F _backup_cells backup-cells`,
  zsh: `#compdef backup-cells
_backup_cells() {
  local -a found
  found=(\${(f)"$(backup-cells __complete -- "\${(@)words[2,CURRENT]}" 2>/dev/null)"})
  if (( $#found )); then compadd -a found; else _files; fi
}
compdef _backup_cells backup-cells`,
  fish: `function __backup_cells
  set -l current (commandline -ct)
  backup-cells __complete -- (commandline -opc)[2..] "$current" 2>/dev/null
end
complete -c backup-cells -a '(__backup_cells)'`,
};

export function completionCommand(command: Command): void {
  command
    .addArgument(new Argument('<shell>').choices(['bash', 'zsh', 'fish']))
    .action(action(completion));
}

async function completion(_invocation: Invocation, shell: string) {
  process.stdout.write(`${scripts[shell]}\n`);
}

export function completeCommand(command: Command): void {
  command.argument('[word...]').action(action(complete));
}

/** Prints what could stand in place of the last word. */
async function complete(_invocation: Invocation, words: string[], _: unknown, self: Command) {
  const program = self.parent!;
  const typed = words.at(-1) ?? '';
  let command = program;
  let position = 0;
  let pending: Option | undefined;
  let file: string | undefined;
  for (const word of words.slice(0, -1)) {
    const child = position === 0 && command.commands.find((it) => it.name() === word);
    if (pending) {
      if (pending.long === '--config') file = word;
      pending = undefined;
    } else if (word.startsWith('-')) {
      const options = [...command.options, ...program.options];
      pending = options.find((it) => it.required && (it.long === word || it.short === word));
    } else if (child) command = await define(child);
    else position++;
  }

  const help = command.createHelp();
  const last = command.registeredArguments.at(-1);
  const argument = command.registeredArguments[position] ?? (last?.variadic ? last : undefined);
  let candidates: readonly string[];
  if (pending) candidates = pending.argChoices ?? (await namesFor(pending.flags, file));
  else if (typed.startsWith('-')) {
    candidates = [...help.visibleOptions(command), ...program.options].flatMap(
      (it) => it.long ?? [],
    );
  } else if (argument) candidates = argument.argChoices ?? (await namesFor(argument.name(), file));
  else candidates = help.visibleCommands(command).map((it) => it.name());
  for (const it of new Set(candidates)) if (it.startsWith(typed)) process.stdout.write(`${it}\n`);
}

async function namesFor(slot: string, file: string | undefined): Promise<string[]> {
  const kind = (['plan', 'repositor', 'pipeline'] as const).find((word) => slot.includes(word));
  if (!kind) return [];
  const { loadConfig } = await import('../../modules/config/load.js');
  const settings = (await loadConfig(file).catch(() => undefined))?.settings;
  const sections = { plan: 'plans', repositor: 'repositories', pipeline: 'pipelines' } as const;
  return Object.keys(Object(settings)[sections[kind]] ?? {});
}

import { existsSync } from 'node:fs';
import { expandPath, type Environment } from '../text/expand.js';

/* No shell reads a config. These either do what one would, or say what to write instead. */

/**
 * Replaces each name of a path that is wholly a `$NAME` which is set, unless a folder or file is
 * really called so. `$RECYCLE.BIN` and `~$report.docx` stay as they are.
 */
export function expandBareVariables(text: string, dir: string, env: Environment): string {
  return text.replace(/(?<=^|\/)\$([A-Za-z_]\w*)(?=\/|$)/g, (whole, name: string, at: number) => {
    const isReal = existsSync(expandPath(text.slice(0, at) + whole, dir, env));
    return isReal ? whole : env[name] || whole;
  });
}

const braces = /(?<![\\$])\{([^{}]*,[^{}]*)\}/;
const maxAlternatives = 1000;

/** `~/{docs,mail}` gives `~/docs` and `~/mail`. */
export function expandBraces(text: string): string[] {
  const results = new Set<string>();
  const pending = [text];
  for (const item of pending) {
    const match = braces.exec(item);
    if (!match) results.add(item);
    for (const choice of match?.[1]!.split(',') ?? [])
      pending.push(item.replace(braces, () => choice));
    if (pending.length > 2 * maxAlternatives || results.size > maxAlternatives) {
      throw new Error(`has braces that stand for more than ${maxAlternatives} names.`);
    }
  }
  return [...results];
}

const pathHabits: [sign: RegExp, advice: string][] = [
  [/\$\(|`/, 'No shell reads it, so a command in it does not run. Use a ${NAME} or a hook.'],
  [/\$[A-Z_][A-Z\d_]+(?![\w.])|%[A-Z_]{3,}%/, 'If it holds a variable, write that as ${NAME}.'],
  [/(^|\/)~[a-z][\w-]*\//, 'Only "~/" is expanded. Write the home folder out.'],
  [/(^|\/)(["']).*\2$/, 'Its inner quotes count as part of the name. Remove them.'],
  [/^--?(i?exclude|e)[ =]/, 'Give the pattern alone, with no flag in front.'],
  [/\s#\s/, 'A comment in a block needs a line of its own.'],
  [/[,;] ?[~./*]|, \S|\S [~/*]|\S \.\.?\//, 'If these are several, write them as a list: [a, b].'],
];

/** What to write instead, where a path or a pattern looks as if it was meant for a shell. */
function pathAdvice(text: string): string | undefined {
  return pathHabits.find(([sign]) => sign.test(text))?.[1];
}

/** A year, or a word after a space. A range and `[aA]` are what a pattern means by brackets. */
const bracketedName = /(?<!\\)\[\d{4}\]| \[(?![a-z]{2}\])[^\]^-]+\]/i;

/** The same for an exclude pattern. */
export function patternAdvice(text: string): string | undefined {
  if (braces.test(text)) {
    return String.raw`restic does not expand braces. List each choice, or write \{ for a brace.`;
  }
  if (bracketedName.test(text)) {
    return String.raw`[…] stands for one of its characters. Write \[ for a bracket.`;
  }
  return pathAdvice(text);
}

/** The same for a source that is not on disk. */
export function missingPathAdvice(path: string): string | undefined {
  return path.includes('\\ ') ? 'A space needs no backslash before it.' : pathAdvice(path);
}

/** The same for a password or a variable's value. It never repeats the text. */
export function valueAdvice(typed: string): string | undefined {
  if (/^\$[A-Z_][A-Z\d_]+$/.test(typed)) return 'For a variable, write ${NAME}, with braces.';
  if (/^(\$\(.+\)|`.+`)$/s.test(typed)) {
    return 'A command in it does not run. For a password, use password_command.';
  }
  return /^(~|\$HOME)\//.test(typed) ? 'For your home folder, write ${HOME}.' : undefined;
}

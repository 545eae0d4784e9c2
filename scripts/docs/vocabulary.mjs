// What the product really offers, read from the built code, for comparison with its docs.
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { tool } from '../checkout.mjs';
import { outputOf } from '../command.mjs';

/** @param {string[]} args */
const backupCells = (...args) => outputOf([process.execPath, tool('backup-cells'), ...args]);

/**
 * The codes in a library's exported `…ErrorCode` table.
 *
 * @param {string} folder
 * @returns {Promise<string[]>}
 */
export async function errorCodes(folder) {
  const exported = await import(pathToFileURL(join(folder, 'dist/index.js')).href);
  return Object.keys(exported)
    .filter((name) => name.endsWith('ErrorCode'))
    .flatMap((name) => Object.values(exported[name]));
}

/** @typedef {{ words: string[], flags: string[], valued: string[], isGroup: boolean }} CommandHelp */

/**
 * A command and all below it, as `--help` describes them.
 *
 * @param {string[]} words
 * @returns {Promise<CommandHelp[]>}
 */
export async function commands(words = []) {
  const help = await backupCells(...words, '--help');
  const flags = [...help.matchAll(/^ {2}(?:-\w, )?(--[\w-]+)/gm)].map(([, flag = '']) => flag);
  const valued = [...help.matchAll(/^ {2}((?:-\w, )?--[\w-]+) </gm)].flatMap(([, names = '']) =>
    names.split(', '),
  );
  const listed = help
    .split('\n\n')
    .filter((section) => /^(?!(Global )?Options|Arguments|Examples)[\w ]+:\n/.test(section))
    .join('\n');
  const names = [...listed.matchAll(/^ {2}([a-z][\w-]*)/gm)].map(([, name = '']) => name);
  const found = [{ words, flags, valued, isGroup: names.length > 0 }];
  for (const name of names.filter((each) => each !== 'help')) {
    found.push(...(await commands([...words, name])));
  }
  return found;
}

/**
 * What is wrong with each `backup-cells …` call in a shell block.
 *
 * @param {string} script
 * @param {CommandHelp[]} known
 */
export function usageProblems(script, known) {
  const lines = script.replaceAll('\\\n', ' ').replace(/"[^"\n]*"|'[^'\n]*'/g, 'TEXT');
  const calls = lines.matchAll(/^(?:\$ |\w+=\S* |sudo |npx )*backup-cells ([^#|;&>\n]*)/gm);
  const valued = new Set(known.flatMap((command) => command.valued));
  return [...calls].flatMap(([call, rest = '']) => {
    const [own = ''] = rest.split(/(?:^| )-- /);
    const args = own.split(/\s+/).filter(Boolean);
    const flags = args.filter((arg) => arg.startsWith('--')).map((arg) => arg.replace(/=.*/, ''));
    const words = args.filter((arg, at) => !arg.startsWith('-') && !valued.has(args[at - 1] ?? ''));
    const command = known.findLast((each) => each.words.every((word, at) => words[at] === word));
    const next = words[command?.words.length ?? 0] ?? '';
    const unknown = [
      ...(command?.isGroup && /^[a-z]/.test(next) && next !== 'help' ? [next] : []),
      ...flags.filter((flag) => !command?.flags.includes(flag)),
    ];
    return unknown.map((word) => `${call.trim()}: unknown ${word}`);
  });
}

export async function configSchema() {
  return JSON.parse(await backupCells('config', 'schema'));
}

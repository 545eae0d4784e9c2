import { variableValue } from '../shell/script.js';
import type { Piece } from './execute.js';

type Quoting = 'none' | 'single' | 'double' | 'document';

const shellEscaped = /^'((?:[^']|'"'"')*)'$/;

/**
 * Makes a command of a rendered template. No data goes into its text: each value travels in an
 * environment variable, and the shell never reads a variable's value as code. The quotes around a
 * value decide only how the variable is spelt, so a wrong guess at them cannot run anything.
 */
export function shellCommandOf(pieces: readonly Piece[]) {
  const names = new Map<string, string>();
  let command = '';
  for (const { text, isData } of pieces) {
    if (!isData) {
      command += text;
      continue;
    }
    const quoting = quotingAtEndOf(command);
    const value = valueOf(text, quoting);
    if (!names.has(value)) names.set(value, `BACKUP_CELLS_VALUE_${names.size + 1}`);
    const reference = `\${${names.get(value)}}`;
    command +=
      { none: `"${reference}"`, single: `'"${reference}"'` }[quoting as string] ?? reference;
    if (command.length > 65_536) throw new Error('the command is over 65536 characters.');
  }
  return { command, env: Object.fromEntries([...names].map(([value, name]) => [name, value])) };
}

function valueOf(text: string, quoting: Quoting): string {
  const inner = shellEscaped.exec(text)?.[1];
  if (inner === undefined) return variableValue(text);
  // A long text is cut inside the quotes of .ShellEscape, or a second shell would find one left open.
  const bare = variableValue(inner.replaceAll(`'"'"'`, "'"));
  // Outside quotes, this shell would have taken them off.
  return quoting === 'none' ? bare : shellEscape(bare);
}

export function shellEscape(text: string): string {
  return `'${text.replaceAll("'", `'"'"'`)}'`;
}

const marks = /\\[^]|\$\(|<<<|<<-?[ \t]*["'\\]?(\w+)["']?|(?<=^|[\s;])#|[\n"'`()]/g;

function quotingAtEndOf(script: string): Quoting {
  const open: string[] = [];
  let terminator: string | undefined;
  const skipTo = (text: string) => (marks.lastIndex = script.indexOf(text, marks.lastIndex) + 1);
  marks.lastIndex = 0;
  for (let match; (match = marks.exec(script));) {
    const [mark, word] = match;
    const inner = open.at(-1);
    if (mark === inner || (mark === ')' && inner === '$(')) open.pop();
    else if (mark === '"' || mark === '`') open.push(mark);
    else if (mark === '$(' || (mark === '(' && inner !== '"')) open.push('$(');
    else if (inner === '"') continue;
    else if (word) terminator = word;
    else if (mark === "'" && !skipTo("'")) return 'single';
    else if (mark === '#' && !skipTo('\n')) return 'none';
    if (terminator && (mark === '\n' || mark === '#')) {
      const end = new RegExp(`^\\t*${terminator}\\n`, 'm').exec(script.slice(marks.lastIndex));
      if (!end) return 'document';
      marks.lastIndex += end.index + end[0].length;
      terminator = undefined;
    }
  }
  return open.at(-1) === '"' ? 'double' : 'none';
}

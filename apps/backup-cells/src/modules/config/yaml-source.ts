import { isMap, isScalar, isSeq, LineCounter, parseDocument, visit, type Node } from 'yaml';
import { messageOf } from '../errors/failure.js';
import { ConfigError, type ConfigProblem } from './problems.js';

const maxCharacters = 1024 * 1024;
const maxDepth = 32;

export interface YamlSource {
  /** Every scalar is the text that was typed, and a key with no value is left out unless `keepEmpty`. */
  value: unknown;
  lineOf(path: readonly PropertyKey[]): number;
}

const syntaxFixes: Record<string, string> = {
  TAB_AS_INDENT: 'Indent with spaces, not tabs.',
  DUPLICATE_KEY: 'This key is given twice. Remove one.',
  MULTIPLE_DOCS: 'The file holds several YAML documents. Remove the "---" line.',
  MISSING_CHAR: 'A closing quote or bracket, a comma or a colon is missing.',
  BAD_DQ_ESCAPE: 'A backslash starts an escape in "double quotes". Use \'single quotes\'.',
  TAG_RESOLVE_FAILED: 'A value that starts with ! needs quotes around it.',
  RESOURCE_EXHAUSTION: `The file is nested more than ${maxDepth} levels deep.`,
};
const generalFix =
  'Check the indentation, and put quotes around a value that holds ": " or starts with a symbol.';

/** Faults that the eye misses. The parser words them badly, or blames another line. */
const slips = [
  [/^ *\t\s*\S/, syntaxFixes['TAB_AS_INDENT']!],
  [/^```/, 'Remove this Markdown fence.'],
] as const;
const noBreakSpace = /^[ -]*([\w.-]+:)?\u00a0/;

export function parseYaml(text: string, file: string, { keepEmpty = false } = {}): YamlSource {
  const refuse = (message: string) => new ConfigError(file, [{ path: [], message }]);
  if (text.length > maxCharacters) throw refuse('is larger than 1 MiB, the limit for a config.');

  const lineCounter = new LineCounter();
  const document = parseDocument(text, { schema: 'failsafe', merge: true, lineCounter });
  const lineAt = (offset = 0) => lineCounter.linePos(offset).line;

  // The parser's own messages quote the file, secrets and all, so only their codes are used.
  const problems = new Map<number, ConfigProblem>();
  const report = (line: number, fix: string) => {
    if (problems.has(line)) return;
    problems.set(line, { path: [], line, message: `is not valid YAML. ${fix}` });
  };
  const faults = [...document.errors, ...document.warnings];
  text.split('\n').forEach((line, index) => {
    // This one can parse without a fault, as a key or a value that was not meant.
    if (noBreakSpace.test(line)) report(index + 1, 'Replace its no-break spaces by plain ones.');
    const slip = faults.length > 0 && slips.find(([pattern]) => pattern.test(line));
    if (slip) report(index + 1, slip[1]);
  });
  const isExplained = problems.size > 0;
  for (const { code, pos } of faults) {
    if (isExplained && !syntaxFixes[code]) continue;
    report(lineAt(pos[0]), syntaxFixes[code] ?? generalFix);
  }
  visit(document, (_key, node, ancestors) => {
    if (ancestors.length > maxDepth * 2) throw refuse(syntaxFixes['RESOURCE_EXHAUSTION']!);
    if (isScalar(node) && node.type === 'PLAIN' && node.anchor && !node.source) {
      report(lineAt(node.range?.[0]), 'A value that starts with & needs quotes around it.');
    }
  });
  visit(document, {
    Alias(_key, alias) {
      if (alias.resolve(document)) return;
      report(lineAt(alias.range?.[0]), 'A value that starts with * needs quotes around it.');
    },
    Pair(_key, { value }) {
      if (keepEmpty) return undefined;
      if (value === null || (isScalar(value) && value.type === 'PLAIN' && !value.source)) {
        return visit.REMOVE;
      }
      return undefined;
    },
  });
  if (problems.size > 0) throw new ConfigError(file, [...problems.values()]);

  let value: unknown;
  try {
    value = document.toJS({ maxAliasCount: 1000 });
  } catch (error) {
    throw refuse(`is not valid YAML. ${messageOf(error)}.`);
  }

  function lineOf(path: readonly PropertyKey[]): number {
    let node: unknown = document.contents;
    let offset = 0;
    for (const key of path) {
      const pair = isMap(node) && node.items.find((p) => isScalar(p.key) && p.key.value === key);
      const item = isSeq(node) && typeof key === 'number' && node.items[key];
      const found = (pair ? pair.key : item) as Node | false | undefined;
      if (!found) break;
      offset = found.range?.[0] ?? offset;
      node = pair ? pair.value : item;
    }
    return lineAt(offset);
  }

  return { value, lineOf };
}

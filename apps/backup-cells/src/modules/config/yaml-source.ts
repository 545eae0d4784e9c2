import { existsSync } from 'node:fs';
import { dirname } from 'node:path';
import {
  isAlias,
  isMap,
  isScalar,
  isSeq,
  LineCounter,
  parseDocument,
  visit,
  type Document,
  type Node,
  type Pair,
} from 'yaml';
import { messageOf } from '../errors/failure.js';
import { expandPath } from '../text/expand.js';
import { ConfigError, type ConfigProblem } from './problems.js';
import { sourceKeys } from './schema/backup.js';

const maxCharacters = 1024 * 1024;
const maxDepth = 32;

export interface YamlSource {
  /** Every scalar is the text that was typed. */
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

const listKey =
  /^(paths|files_from\w*|exclude(_files|_if_present)?|accept_unreadable|tags|volumes|backup_flags|options|env|repository)$/;
const topKey =
  /^(repositories|plans|pipelines|hooks|notices|daemon|fleet|audit|log|metrics|host|state_dir|restic|docker_socket|restore)$/;

/** `isOurs` reads it as our own config, in which a key with no value counts as absent. */
export function parseYaml(text: string, file: string, { isOurs = false } = {}): YamlSource {
  const refuse = (message: string) => new ConfigError(file, [{ path: [], message }]);
  if (text.length > maxCharacters) throw refuse('is larger than 1 MiB, the limit for a config.');

  const lineCounter = new LineCounter();
  const document = parseDocument(text, {
    schema: 'failsafe',
    merge: true,
    lineCounter,
    logLevel: 'error',
  });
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
  const isOnDisk = (path: string) => existsSync(expandPath(path, dirname(file), process.env));
  const aliased = new Set<string>();
  visit(document, {
    Alias(_key, alias) {
      if (alias.resolve(document)) return void aliased.add(alias.source);
      report(
        lineAt(alias.range?.[0]),
        'A value that starts with * needs quotes around it, or an &anchor above it.',
      );
    },
    Scalar(_key, node) {
      // In our own config `~` is the home folder, and `null` may be a password.
      if (!isOurs && node.type === 'PLAIN' && /^(~|null|Null|NULL)$/.test(String(node.value))) {
        node.value = '';
      }
    },
    Pair(_key, { key, value }) {
      if (!isOurs) return undefined;
      if (value === null || (isScalar(value) && value.type === 'PLAIN' && !value.source)) {
        return visit.REMOVE;
      }
      // YAML would join these lines with spaces, into one item that matches nothing.
      if (isScalar(key) && listKey.test(String(key.value)) && isScalar(value)) {
        const lines = text.slice(value.range![0], value.range![1]);
        // One that starts beside its key is a long value, wrapped as programs that write YAML do.
        const isBelowKey = lineAt(value.range![0]) > lineAt(key.range![0]);
        const isBlock = value.type === 'BLOCK_FOLDED' || (value.type === 'PLAIN' && isBelowKey);
        if (isBlock && lines.includes('\n') && !isOnDisk(String(value.value))) {
          value.value = value.type === 'PLAIN' ? lines : lines.replace(/^.*/, '');
        }
      }
      return undefined;
    },
  });
  // A tab can also move a key to another level with no fault of its own.
  const tabbed = text.split('\n').findIndex((line) => /^\t+[\w-]+:/.test(line));
  if (problems.size > 0 && tabbed >= 0) report(tabbed + 1, syntaxFixes['TAB_AS_INDENT']!);
  if (problems.size > 0) throw new ConfigError(file, [...problems.values()]);

  let value: unknown;
  try {
    value = document.toJS({ maxAliasCount: 1000 });
  } catch (error) {
    throw refuse(`is not valid YAML. ${messageOf(error)}.`);
  }

  if (isOurs && isMap(document.contents)) {
    // As in `common: &common`, a key of the user's own may be there only for its anchor.
    for (const { key, value: node } of document.contents.items) {
      const isHolder = !isAlias(node) && aliased.has(node?.anchor ?? '');
      if (isHolder && !topKey.test(String(key))) Reflect.deleteProperty(Object(value), String(key));
    }
    dropHolders(document, Object(value), aliased);
  }

  function lineOf(path: readonly PropertyKey[]): number {
    let node: unknown = document.contents;
    let offset = 0;
    for (const key of path) {
      if (isAlias(node)) node = node.resolve(document);
      const pair = pairIn(document, node, key);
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

/**
 * Drops the `x-` entries among plans and repositories that are there for their anchors. `x-ray` is
 * a valid name too, so one stays if it has all that it needs, or if no anchor in it is used.
 */
function dropHolders(document: Document, config: object, aliased: ReadonlySet<string>): void {
  for (const kind of ['plans', 'repositories']) {
    const entries: object = Object(Reflect.get(config, kind));
    const node = pairIn(document, document.contents, kind)?.value;
    for (const [name, entry] of Object.entries(entries).filter(([it]) => it.startsWith('x-'))) {
      let isUsed = false;
      visit(pairIn(document, node, name)?.value as Node, {
        Value: (_key, { anchor }) => void (isUsed ||= aliased.has(anchor ?? '')),
      });
      const keys = { ...Reflect.get(config, 'defaults'), ...Object(entry) };
      const isWhole =
        kind === 'plans' ? keys.repository && sourceKeys.some((it) => keys[it]) : keys.location;
      if (isUsed && !isWhole) Reflect.deleteProperty(entries, name);
    }
  }
}

/** Looks through aliases and `<<` merges too. */
function pairIn(document: Document, node: unknown, key: PropertyKey): Pair | undefined {
  const map = isAlias(node) ? node.resolve(document) : node;
  if (!isMap(map)) return undefined;
  const named = (name: PropertyKey) =>
    map.items.find((it) => isScalar(it.key) && it.key.source === name);
  const merged = named('<<')?.value;
  const sources = isSeq(merged) ? merged.items : merged ? [merged] : [];
  return named(key) ?? sources.map((it) => pairIn(document, it, key)).find(Boolean);
}

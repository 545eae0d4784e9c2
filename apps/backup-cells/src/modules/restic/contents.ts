import { z } from 'zod';
import { messageIn, readAs, unreadable } from './output.js';
import { isValidPattern, patternMatcher, spellings, withLiteralBrackets } from './pattern.js';
import type { ResticRepository } from './repository.js';
import { parseSnapshot, type Snapshot } from './snapshots.js';

const node = z.object({
  path: z.string(),
  type: z.string(),
  size: z.number().default(0),
  mtime: z.string(),
  permissions: z.string().default(''),
});

/** A file, folder or link. A byte of its name that is not UTF-8 reads as U+FFFD. */
export type Entry = z.output<typeof node>;

/** Visits a snapshot's entries, or those under `folders`, one at a time. */
export async function eachEntry(
  repository: ResticRepository,
  snapshotId: string,
  visit: (entry: Entry) => void,
  options: {
    folders?: readonly string[];
    noCache?: boolean;
    /** Called once, before the first entry. */
    onSnapshot?(snapshot: Snapshot): void;
  } = {},
): Promise<void> {
  const flags = ['--json', '--no-lock', '--recursive', ...(options.noCache ? ['--no-cache'] : [])];
  let isFound = false;
  let [position, visited] = [0, 0];
  await repository.run({
    args: ['ls', ...flags, '--', snapshotId, ...(options.folders ?? [])],
    onStart: () => (position = 0),
    onLine(line) {
      const message = messageIn(line);
      if (!message) throw unreadable('ls');
      const kind = message['message_type'] ?? message['struct_type'];
      if (kind === 'snapshot' && !isFound) {
        isFound = true;
        options.onSnapshot?.(parseSnapshot(message, 'ls'));
      }
      // The order is fixed, so a second attempt skips what the first one delivered.
      if (kind !== 'node' || position++ < visited) return;
      visited++;
      visit(readAs(node, message, 'ls'));
    },
  });
  // restic 0.14 exits 0 for a snapshot that it cannot load.
  if (!isFound) throw unreadable('ls');
}

/**
 * The patterns to give restic for those that a user typed. `[abc].txt` means the file of that very
 * name where the snapshot has one, and otherwise a.txt, b.txt and c.txt.
 */
export async function resolvePatterns(
  repository: ResticRepository,
  snapshotId: string,
  typed: readonly string[],
): Promise<string[]> {
  const patterns = [...typed];
  const ambiguous = typed.flatMap((pattern, index) => {
    const literal = withLiteralBrackets(pattern);
    return literal === pattern ? [] : { index, literal, matches: patternMatcher(literal) };
  });
  if (ambiguous.length === 0) return patterns;
  await eachEntry(repository, snapshotId, ({ path }) => {
    for (const { index, literal, matches } of ambiguous)
      if (matches(path)) patterns[index] = literal;
  });
  return patterns;
}

const found = z.array(z.object({ snapshot: z.string(), matches: z.array(node).nullable() }));

/** Finds what the pattern matches, and names with its very brackets. */
export async function findEntries(
  repository: ResticRepository,
  snapshotIds: readonly string[],
  pattern: string,
  ignoreCase: boolean,
): Promise<(Entry & { snapshot_id: string })[]> {
  const output = await repository.document('find', [
    ...snapshotIds.map((id) => `--snapshot=${id}`),
    ...(ignoreCase ? ['--ignore-case'] : []),
    '--',
    ...new Set([withLiteralBrackets(pattern), pattern].filter(isValidPattern).flatMap(spellings)),
  ]);
  return readAs(found, output, 'find').flatMap(({ snapshot, matches }) =>
    (matches ?? []).map((entry) => ({ ...entry, snapshot_id: snapshot })),
  );
}

const change = z.object({ path: z.string(), modifier: z.string() });
const side = z.object({ bytes: z.number() });
const statistics = z.object({ added: side, removed: side });
const changeNames = {
  '+': 'added',
  '-': 'removed',
  T: 'type',
  M: 'modified',
  U: 'metadata',
} as const;

export interface Difference {
  changes: { path: string; change: (typeof changeNames)[keyof typeof changeNames] }[];
  bytes_added: number;
  bytes_removed: number;
}

export async function diffSnapshots(
  repository: ResticRepository,
  from: string,
  to: string,
): Promise<Difference> {
  const lines = await repository.lines(['diff', '--json', '--no-lock', from, to]);
  const messages = lines.map(messageIn);
  const ofType = (type: string) => messages.filter((it) => it?.['message_type'] === type);
  const totals = readAs(statistics, ofType('statistics')[0], 'diff');
  const changes = ofType('change').map((message) => {
    const { path, modifier } = readAs(change, message, 'diff');
    return { path, change: changeNames[modifier[0] as keyof typeof changeNames] ?? 'modified' };
  });
  return { changes, bytes_added: totals.added.bytes, bytes_removed: totals.removed.bytes };
}

/** The room that these snapshots take in the repository, after de-duplication and compression. */
export async function storedBytes(
  repository: ResticRepository,
  snapshotIds: readonly string[],
): Promise<number> {
  // One call, since what they share counts once. Short ids keep the command line within limits.
  const ids = snapshotIds.map((id) => id.slice(0, 16));
  const output = await repository.document('stats', ['--mode=raw-data', '--', ...ids]);
  return readAs(z.object({ total_size: z.number() }), output, 'stats').total_size;
}

/** How many files a snapshot holds, and their size when restored. */
export async function measureSnapshot(
  repository: ResticRepository,
  snapshotId: string,
  counts: (entry: Entry) => boolean = () => true,
): Promise<{ files: number; bytes: number }> {
  const size = { files: 0, bytes: 0 };
  await eachEntry(repository, snapshotId, (entry) => {
    if (!counts(entry) || entry.type !== 'file') return;
    size.files++;
    size.bytes += entry.size;
  });
  return size;
}

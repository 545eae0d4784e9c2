import { readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { z } from 'zod';
import { originOf, type Snapshot } from '../restic/snapshots.js';
import { readJsonFile, writeJsonFile } from '../state/json-file.js';
import { planOf } from './group.js';
import { manifestOf, size, type Size } from './manifest.js';
import type { Grade } from './verdict.js';

const ledgerFile = z.object({
  version: z.literal(1),
  /** Of the last backup that had all of its sources. `changed` is the share of files that changed. */
  baseline: z
    .object({ total: size, sources: z.record(z.string(), size), changed: z.number().nullable() })
    .nullable(),
  /** By the id that a snapshot was saved under, oldest first. */
  snapshots: z.record(z.string(), z.enum(['sound', 'unknown', 'incomplete', 'depleted'])),
  /** When backups began that were in doubt, and whose end was never seen. */
  unfinished: z.array(z.string()),
});
type LedgerFile = z.infer<typeof ledgerFile>;

const keptPerGrade = 2000;
/** Version 0.1 noted when it started restic, which dates its snapshot at most this much later. */
const startWindowMs = 3_600_000;

/** A ledger only adds to what the repository says, so one that cannot be read counts as empty. */
async function readLedger(path: string): Promise<LedgerFile> {
  const file = await readJsonFile(path, ledgerFile).catch(() => undefined);
  return file ?? { version: 1, baseline: null, snapshots: {}, unfinished: [] };
}

/** The backups of a plan that this machine took. Written only during their repository's turn. */
export class Ledger {
  private constructor(
    private readonly path: string,
    private readonly file: LedgerFile,
  ) {}

  static async open(stateDir: string, plan: string, repository: string): Promise<Ledger> {
    const path = join(stateDir, 'plans', plan, `${repository}.json`);
    return new Ledger(path, await readLedger(path));
  }

  /** The share of files that changed in the last backup. */
  get usualChange(): number {
    return this.file.baseline?.changed ?? 0;
  }

  /** Should this process die, restic may still save a snapshot that does not show what it lacks. */
  async doubt(order: number): Promise<void> {
    const { file } = this;
    file.unfinished = [...file.unfinished, new Date(order).toISOString()].slice(-keptPerGrade);
    await writeJsonFile(this.path, file);
  }

  async finish(backup: {
    id: string | undefined;
    order: number;
    grade: Exclude<Grade, 'unreadable'>;
    total: Size;
    changed: number | null;
  }): Promise<void> {
    const { id, order, grade, total, changed } = backup;
    const { file } = this;
    file.unfinished = file.unfinished.filter((time) => Date.parse(time) !== order);
    if (grade !== 'depleted') file.baseline = { total, sources: {}, changed };
    if (id) file.snapshots[id] = grade;
    const alike = Object.keys(file.snapshots).filter((it) => file.snapshots[it] === grade);
    for (const old of alike.slice(0, -keptPerGrade)) delete file.snapshots[old];
    await writeJsonFile(this.path, file);
  }
}

/** The grade that this machine gave a snapshot as it took it, in any repository, copies included. */
export type Witness = (snapshot: Snapshot) => Grade | undefined;

/** Reads every plan's ledgers, since a plan may have been renamed. */
export async function readWitness(stateDir: string): Promise<Witness> {
  const folder = join(stateDir, 'plans');
  const names = await readdir(folder, { recursive: true }).catch(() => []);
  const known = new Map<string, Grade>();
  const unfinished: { plan: string; start: number }[] = [];
  for (const name of names.filter((it) => it.endsWith('.json'))) {
    const file = await readLedger(join(folder, name));
    for (const [id, grade] of Object.entries(file.snapshots)) {
      if (grade !== 'unknown') known.set(id, grade);
    }
    const plan = name.split('/')[0]!;
    unfinished.push(...file.unfinished.map((time) => ({ plan, start: Date.parse(time) })));
  }
  return (snapshot) => {
    const grade = known.get(originOf(snapshot));
    if (grade) return grade;
    const order = manifestOf(snapshot)?.order;
    const time = Date.parse(snapshot.time);
    const isInDoubt = unfinished.some(({ plan, start }) =>
      order === undefined
        ? plan === planOf(snapshot) && time >= start && time < start + startWindowMs
        : order === start && plan === planOf(snapshot),
    );
    return isInDoubt ? 'incomplete' : undefined;
  };
}

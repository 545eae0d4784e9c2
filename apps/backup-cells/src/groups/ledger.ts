import { readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { z } from 'zod';
import { originOf, type Snapshot } from '../restic/snapshots.js';
import { hasErrno } from '../runs/failure.js';
import { readJsonFile, writeJsonFile } from '../state/json-file.js';
import { unsoundTag } from './group.js';

/**
 * How far a snapshot can be relied on, best first. `unknown` was not seen being taken here;
 * `incomplete` lacks files that could not be read; `depleted` lacks a source, or most of one.
 */
export const grades = ['sound', 'unknown', 'incomplete', 'depleted'] as const;
export type Grade = (typeof grades)[number];

const size = z.object({ files: z.number(), bytes: z.number() });
export type Size = z.infer<typeof size>;

const baseline = z.object({
  total: size,
  /** By path. A large source is counted only in part, so these are lower bounds. */
  sources: z.record(z.string(), size),
  /** The share of files that changed in that backup. */
  changed: z.number().nullable(),
});
export type Baseline = z.infer<typeof baseline>;

const ledgerFile = z.object({
  version: z.literal(1),
  /** The last backup that had all of its sources. */
  baseline: baseline.nullable(),
  /** By the id that a snapshot was saved under, oldest first. */
  snapshots: z.record(z.string(), z.enum(grades)),
  /** When backups began whose end was never seen. */
  unfinished: z.array(z.string()),
});
type LedgerFile = z.infer<typeof ledgerFile>;

/** Past this many of a grade, the oldest are known by their tags alone. */
const keptPerGrade = 2000;
/** restic dates a snapshot when it starts, which is at most this long after we began. */
const startWindowMs = 3_600_000;

const folderOf = (stateDir: string, plan: string) => join(stateDir, 'plans', plan);

/** What is known of a plan's backups to one repository. Written only during that repository's turn. */
export class Ledger {
  private constructor(
    private readonly path: string,
    private readonly file: LedgerFile,
  ) {}

  static async open(stateDir: string, plan: string, repository: string): Promise<Ledger> {
    const path = join(folderOf(stateDir, plan), `${repository}.json`);
    const empty: LedgerFile = { version: 1, baseline: null, snapshots: {}, unfinished: [] };
    return new Ledger(path, (await readJsonFile(path, ledgerFile)) ?? empty);
  }

  get baseline(): Baseline | null {
    return this.file.baseline;
  }

  /** Whether the last snapshot that was judged is sound, or there is none. */
  get endsSound(): boolean {
    return (Object.values(this.file.snapshots).at(-1) ?? 'sound') === 'sound';
  }

  /** Should this process die, restic may still save a snapshot that nobody has judged. */
  async begin(): Promise<void> {
    this.file.unfinished = [...this.file.unfinished, new Date().toISOString()].slice(-keptPerGrade);
    await writeJsonFile(this.path, this.file);
  }

  async finish(snapshotId: string | undefined, grade: Grade, next: Baseline | null): Promise<void> {
    const { file } = this;
    file.unfinished.pop();
    file.baseline = next;
    if (snapshotId) file.snapshots[snapshotId] = grade;
    const alike = Object.keys(file.snapshots).filter((id) => file.snapshots[id] === grade);
    for (const id of alike.slice(0, -keptPerGrade)) delete file.snapshots[id];
    await writeJsonFile(this.path, file);
  }
}

/** Grades a plan's snapshots in any repository, copies included. */
export async function readGrades(
  stateDir: string,
  plan: string,
): Promise<(snapshot: Snapshot) => Grade> {
  const folder = folderOf(stateDir, plan);
  const names = await readdir(folder).catch((error: unknown) => {
    if (hasErrno(error, 'ENOENT')) return [];
    throw error;
  });
  const known = new Map<string, Grade>();
  const unfinished: number[] = [];
  for (const name of names.filter((it) => it.endsWith('.json'))) {
    const file = await readJsonFile(join(folder, name), ledgerFile);
    for (const [id, grade] of Object.entries(file?.snapshots ?? {})) known.set(id, grade);
    unfinished.push(...(file?.unfinished ?? []).map(Date.parse));
  }
  return (snapshot) => {
    const grade = known.get(originOf(snapshot));
    if (grade) return grade;
    const time = Date.parse(snapshot.time);
    const isUnjudged = unfinished.some((start) => time >= start && time < start + startWindowMs);
    return isUnjudged ? 'depleted' : gradeByTag(snapshot);
  };
}

export function isUnsound(grade: Grade): boolean {
  return grade === 'incomplete' || grade === 'depleted';
}

/** What the repository alone says of a snapshot. */
export function gradeByTag(snapshot: Snapshot): Grade {
  return snapshot.tags.includes(unsoundTag) ? 'depleted' : 'unknown';
}

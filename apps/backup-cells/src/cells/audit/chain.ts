import { createHash } from 'node:crypto';
import { count, formatNumber } from '../../modules/text/format.js';
import type { Finding } from './contract.js';
import type { BackupLogRecord } from './store/backup-log.record.js';

/** A finished record's place in the chain of its host. */
export interface Link {
  host: string;
  position: number;
  id: string;
  hash: string;
}

export type ChainedRow = BackupLogRecord & Link;

/** Hashes the columns as they are stored. Every log depends on this list, so it never changes. */
export function hashOf(row: Omit<BackupLogRecord, 'hash'>): string {
  const columns = [
    'backup-cells audit 1',
    row.position,
    row.previous_id,
    row.previous_hash,
    row.id,
    row.operation,
    row.plan,
    row.repository,
    row.host,
    row.status,
    row.started_at,
    row.finished_at,
    row.snapshot_id,
    row.error,
    row.error_code,
    row.warnings,
    row.details,
    row.hooks,
  ];
  return createHash('sha256').update(JSON.stringify(columns)).digest('hex');
}

export function chained(row: BackupLogRecord, previous: Link | undefined): ChainedRow {
  const placed = {
    ...row,
    position: (previous?.position ?? 0) + 1,
    previous_id: previous?.id ?? null,
    previous_hash: previous?.hash ?? null,
  };
  return { ...placed, hash: hashOf(placed) };
}

export function linkOf({ host, position, id, hash }: Link): Link {
  return { host, position, id, hash };
}

/** Checks the chains of any number of hosts, from their rows in the order of position. */
export class ChainCheck {
  /** How many rows were read. */
  records = 0;
  readonly #findings = new Map<string, Finding>();
  readonly #heads: Map<string, Link>;
  /** For each host, the rows at the last position read. There is one, unless one was forged. */
  readonly #last = new Map<string, Link[]>();
  readonly #beyond = new Map<string, Link>();
  readonly #anchors: readonly Link[];
  /** The hashes that must be in the log, until each is seen. */
  readonly #unseen: Set<string>;
  readonly #expected: readonly string[];

  /** `heads` are read before the rows, so a record that arrives meanwhile lies beyond its head. */
  constructor(heads: readonly Link[], anchors: readonly Link[], expected: readonly string[] = []) {
    this.#heads = new Map(heads.map((head) => [head.host, head]));
    this.#anchors = [...heads, ...anchors];
    this.#expected = expected;
    this.#unseen = new Set([...this.#anchors.map(({ hash }) => hash), ...expected]);
  }

  read(row: ChainedRow): void {
    this.records++;
    this.#unseen.delete(row.hash);
    const actual = hashOf(row);
    const intact = actual === row.hash;
    if (!intact) this.#report('edited', row, `${actual}:${row.hash}`, 'was edited.');
    if (row.position > (this.#heads.get(row.host)?.position ?? 0)) {
      if (intact) this.#beyond.set(row.host, linkOf(row));
      return;
    }
    const last = this.#last.get(row.host) ?? [];
    const position = last[0]?.position ?? 0;
    if (row.position === position) {
      this.#last.set(row.host, [...last, linkOf(row)]);
      return;
    }
    const { host, previous_id: id, previous_hash: hash } = row;
    // An edited row's previous hash cannot be trusted, but a gap in the positions still counts.
    if (id !== null && hash !== null && (intact || row.position > position + 1)) {
      this.#follow({ host, position: row.position - 1, id, hash }, last);
    }
    this.#last.set(row.host, [linkOf(row)]);
  }

  /** A finished row with no position in a chain. */
  readUnchained(row: BackupLogRecord): void {
    this.records++;
    this.#report('added', row, hashOf(row), 'is in no chain: it was added or edited by hand.');
  }

  /** `heads` are read again after the rows. */
  finish(heads: readonly Link[]): Finding[] {
    for (const head of this.#heads.values()) {
      if (head.position > 0) this.#follow(head, this.#last.get(head.host) ?? []);
    }
    for (const anchor of this.#anchors) {
      if (anchor.position === 0 || !this.#unseen.has(anchor.hash)) continue;
      const text = `was written as record ${formatNumber(anchor.position)} of its chain, and is gone or changed: the log was cut short, rewritten or restored from an older copy.`;
      this.#report('removed', anchor, anchor.hash, text);
    }
    const ends = new Map(heads.map(({ host, position }) => [host, position]));
    for (const row of this.#beyond.values()) {
      if (row.position <= (ends.get(row.host) ?? 0)) continue;
      this.#report('added', row, row.hash, 'lies past the recorded end of its chain.');
    }
    const missing = this.#expected.filter((hash) => this.#unseen.has(hash));
    return [...this.#findings.values(), ...missing.map(missingHash)];
  }

  /** Checks that `named`, which a later row or a head vouches for, is the row that was read last. */
  #follow(named: Link, last: readonly Link[]): void {
    const gap = named.position - (last[0]?.position ?? 0);
    if (gap > 0) {
      const others = gap > 1 ? `, with the ${count(gap - 1, 'record')} before it` : '';
      this.#report('removed', named, `${named.hash}:${gap}`, `was removed${others}.`);
      return;
    }
    for (const row of last.filter(({ hash }) => hash !== named.hash)) {
      if (row.id === named.id) this.#report('edited', row, row.hash, 'was edited and hashed anew.');
      else this.#report('added', row, row.hash, `is in the place of run ${named.id}.`);
    }
  }

  /** A run is reported once, by the first sign of trouble. */
  #report(kind: Finding['kind'], run: Pick<Link, 'host' | 'id'>, state: string, text: string) {
    if (this.#findings.has(run.id)) return;
    this.#findings.set(run.id, {
      kind,
      host: run.host,
      run_id: run.id,
      repository: null,
      snapshot_id: null,
      message: `Run ${run.id} of ${run.host} ${text}`,
      key: `${kind}:${run.id}:${state}`,
    });
  }
}

function missingHash(hash: string): Finding {
  return {
    kind: 'removed',
    host: null,
    run_id: null,
    repository: null,
    snapshot_id: null,
    message: `No record has the expected hash ${hash}: the log was cut short or rewritten.`,
    key: `expected:${hash}`,
  };
}

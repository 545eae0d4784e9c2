import { Injectable } from '@cellwork/di';
import { Transactional } from '@cellwork/typeorm';
import { In } from 'typeorm/find-options/operator/In.js';
import { LessThan } from 'typeorm/find-options/operator/LessThan.js';
import { Not } from 'typeorm/find-options/operator/Not.js';
import type { LoggedRun } from '../../../modules/records/run-record.js';
import { machineMemory } from '../../../modules/runs/audit.contract.js';
import { chained, linkOf, type Link } from '../chain.js';
import { slotOf, supersedes, timeOf, withRuns } from '../latest.js';
import type { BackupLogRecord } from './backup-log.record.js';
import { ChainHeads, LatestRows, LogRows } from './repositories.js';
import { rowOf } from './rows.js';

@Injectable()
export class LogWriter {
  constructor(
    private readonly rows: LogRows,
    private readonly heads: ChainHeads,
    private readonly latest: LatestRows,
  ) {}

  /**
   * Writes runs of one host. A run that the log holds as finished is left as it is, so a record
   * may be delivered any number of times. Gives the chain's new end, and those of `anchors` that
   * the log still holds.
   */
  @Transactional()
  async write(
    host: string,
    runs: readonly LoggedRun[],
    anchors: readonly Link[],
  ): Promise<{ head: Link; held: Link[] }> {
    await this.#limitIdleTime();
    let head = linkOf(await this.heads.lock(host));
    const known = await this.rows.find({
      select: { id: true, hash: true },
      where: { id: In([...runs, ...anchors].map(({ id }) => id)) },
    });
    const hashes = new Map(known.map(({ id, hash }) => [id, hash]));

    const written: LoggedRun[] = [];
    const rows = new Map<string, BackupLogRecord>();
    for (const run of runs) {
      if (hashes.get(run.id) || rows.get(run.id)?.hash) continue;
      if (run.status === 'running') {
        rows.set(run.id, rowOf(run));
        continue;
      }
      const row = chained(rowOf(run), head.position > 0 ? head : undefined);
      rows.set(run.id, row);
      written.push(run);
      head = linkOf(row);
    }
    if (rows.size > 0) await this.rows.upsert([...rows.values()], ['id']);
    if (written.length > 0) {
      await this.heads.update({ host }, head);
      await this.#pointAt(host, written);
    }
    return { head, held: anchors.filter(({ id, hash }) => hashes.get(id) === hash) };
  }

  async #pointAt(host: string, runs: readonly LoggedRun[]): Promise<void> {
    const now = new Date();
    const held = new Map((await this.latest.findBy({ host })).map((row) => [row.slot, row]));
    const newer = withRuns([], runs, now)
      .map((entry) => ({
        host,
        slot: slotOf(entry),
        kind: entry.kind,
        run_id: entry.run.id,
        started_at: timeOf(entry),
      }))
      .filter((row) => supersedes(row.started_at, held.get(row.slot)?.started_at ?? '', now));
    if (newer.length > 0) await this.latest.upsert(newer, ['host', 'slot']);

    // Drop this machine's entries under other host names, and those of machines long silent.
    for (const { slot } of newer.filter((row) => row.kind === 'machine' && !held.has(row.slot))) {
      const expired = new Date(now.getTime() - machineMemory).toISOString();
      await this.latest.delete({ slot, host: Not(host) });
      await this.latest.delete({
        host,
        kind: 'machine',
        slot: Not(slot),
        started_at: LessThan(expired),
      });
    }
  }

  /** A machine that drops off the network here would otherwise keep its head locked for hours. */
  async #limitIdleTime(): Promise<void> {
    if (this.rows.manager.dataSource.options.type !== 'postgres') return;
    await this.rows.query(
      "SET LOCAL idle_in_transaction_session_timeout = '30s'; SET LOCAL lock_timeout = '20s'",
    );
  }
}

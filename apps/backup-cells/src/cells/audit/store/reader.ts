import { Injectable } from '@cellwork/di';
import type { SelectQueryBuilder } from 'typeorm';
import { Failure } from '../../../modules/errors/failure.js';
import { runStatus, type LoggedRun } from '../../../modules/records/run-record.js';
import { latestRun, type LatestRun } from '../../../modules/runs/audit.contract.js';
import type { Tally } from '../calendar.js';
import type { RunFilter } from '../contract.js';
import { entriesOf, entryOf, withoutProvenance } from '../latest.js';
import type { BackupLogRecord } from './backup-log.record.js';
import { LatestRunRecord } from './latest-run.record.js';
import { LogRows } from './repositories.js';
import { runOf } from './rows.js';

type Query = SelectQueryBuilder<BackupLogRecord>;
type Cursor = Pick<LoggedRun, 'started_at' | 'id'>;

@Injectable()
export class LogReader {
  constructor(private readonly rows: LogRows) {}

  /** Newest first. */
  list(filter: RunFilter, limit: number, before?: Cursor): Promise<LoggedRun[]> {
    const page = this.#matching(filter, 'page').select('page.id');
    if (before) page.andWhere('(page.started_at, page.id) < (:started_at, :id)', cursorOf(before));
    return this.#runsOf(newestFirst(page).limit(limit));
  }

  /** Every run that matches, newest first, however many there are. */
  async *scan(filter: RunFilter, signal: AbortSignal): AsyncGenerator<LoggedRun> {
    let page: LoggedRun[] = [];
    do {
      signal.throwIfAborted();
      page = await this.list(filter, 2000, page.at(-1));
      yield* page;
    } while (page.length === 2000);
  }

  async find(id: string): Promise<LoggedRun> {
    const exact = await this.rows.findOneBy({ id });
    if (exact) return reportedRunOf(exact);
    const near = await startingWith(this.#all('log'), 'id', id).limit(10).getMany();
    const [row, other] = near.filter((candidate) => candidate.id.startsWith(id));
    if (!row) throw new Failure('failed', `The audit log has no run "${id}".`);
    if (other) throw new Failure('usage', `Several runs start with "${id}". Give more of the id.`);
    return reportedRunOf(row);
  }

  /** The last matching run of each day in each repository, newest first. */
  lastOfEachDay(filter: RunFilter, limit: number): Promise<LoggedRun[]> {
    const ends = this.#matching(filter, 'day')
      .select('MAX(day.started_at)')
      .groupBy('SUBSTR(day.started_at, 1, 10)')
      .addGroupBy('day.repository');
    const page = this.#matching(filter, 'page')
      .select('page.id')
      .andWhere(`page.started_at IN (${ends.getQuery()})`);
    return this.#runsOf(newestFirst(page).limit(limit));
  }

  async tallies(filter: RunFilter): Promise<Tally[]> {
    const minute = 'SUBSTR(log.started_at, 15, 2)';
    const quarter = `CASE WHEN ${minute} < '15' THEN '00' WHEN ${minute} < '30' THEN '15' WHEN ${minute} < '45' THEN '30' ELSE '45' END`;
    const time = `SUBSTR(log.started_at, 1, 14) || ${quarter} || ':00Z'`;
    const groups = await this.#matching(filter, 'log')
      .select(time, 'time')
      .addSelect('log.status', 'status')
      .addSelect('COUNT(*)', 'runs')
      .groupBy(time)
      .addGroupBy('log.status')
      .getRawMany<{ time: string; status: string; runs: number | string }>();
    const status = runStatus.catch('failed');
    return groups.map((row) => ({ ...row, status: status.parse(row.status), runs: +row.runs }));
  }

  /** Of one host, or of all. */
  async latest(host?: string): Promise<LatestRun[]> {
    const pointed = this.#all('log')
      .innerJoin(LatestRunRecord, 'latest', 'latest.run_id = log.id')
      .select('log.*')
      .addSelect('latest.kind', 'kind');
    const running = this.#all('log').where("log.position IS NULL AND log.status = 'running'");
    if (host !== undefined) {
      pointed.andWhere('latest.host = :host', { host });
      running.andWhere('log.host = :host', { host });
    }
    // A run that ends between the two queries shows in both, rather than in neither.
    const underWay = (await running.getMany()).flatMap((row) => entriesOf(runOf(row)));
    const ended = (await pointed.getRawMany<BackupLogRecord & { kind: string }>()).flatMap(
      (row) => {
        const kind = latestRun.shape.kind.safeParse(row.kind).data;
        return kind ? [entryOf(kind, runOf(row))] : [];
      },
    );
    return [...ended, ...underWay];
  }

  async isEmpty(): Promise<boolean> {
    return !(await this.rows.exists());
  }

  /** The ids are chosen from the index alone, and only then are their rows read. */
  async #runsOf(ids: Query): Promise<LoggedRun[]> {
    const query = this.#all('log').where(`log.id IN (${ids.getQuery()})`, ids.getParameters());
    return (await newestFirst(query).select('log.*').getRawMany<BackupLogRecord>()).map(
      reportedRunOf,
    );
  }

  #matching(filter: RunFilter, alias: string): Query {
    const query = this.#all(alias);
    const { since, until, snapshot } = filter;
    for (const column of ['host', 'plan', 'repository', 'operation', 'status'] as const) {
      const values = [filter[column] ?? []].flat();
      if (values.length === 0) continue;
      query.andWhere(`${alias}.${column} IN (:...${column})`, { [column]: values });
    }
    if (since) query.andWhere(`${alias}.started_at >= :since`, { since });
    if (until) query.andWhere(`${alias}.started_at < :until`, { until });
    return snapshot ? startingWith(query, 'snapshot_id', snapshot) : query;
  }

  #all(alias: string): Query {
    return this.rows.createQueryBuilder(alias);
  }
}

function reportedRunOf(row: BackupLogRecord): LoggedRun {
  return withoutProvenance(runOf(row));
}

function cursorOf({ started_at, id }: Cursor): Cursor {
  return { started_at, id };
}

function newestFirst(query: Query): Query {
  return query.orderBy(`${query.alias}.started_at`, 'DESC').addOrderBy(`${query.alias}.id`, 'DESC');
}

/** A range, since LIKE cannot use an index. Ids are hexadecimal, so "z" follows all their digits. */
function startingWith(query: Query, column: string, start: string): Query {
  const path = `${query.alias}.${column}`;
  return query.andWhere(`${path} >= :start AND ${path} < :end`, { start, end: `${start}z` });
}

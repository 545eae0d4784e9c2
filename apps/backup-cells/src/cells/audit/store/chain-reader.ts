import { Injectable } from '@cellwork/di';
import { ChainCheck, linkOf, type ChainedRow, type Link } from '../chain.js';
import type { Finding } from '../contract.js';
import type { BackupLogRecord } from './backup-log.record.js';
import { ChainHeads, LogRows } from './repositories.js';

const pageSize = 2000;

interface Scope {
  host?: string;
  anchors: readonly Link[];
  expect: readonly string[];
  signal: AbortSignal;
}

/** Reads the whole log a page at a time, in no transaction, so that writers carry on beside it. */
@Injectable()
export class ChainReader {
  constructor(
    private readonly rows: LogRows,
    private readonly heads: ChainHeads,
  ) {}

  async verify(scope: Scope): Promise<{ records: number; heads: Link[]; findings: Finding[] }> {
    const { host, signal } = scope;
    const heads = await this.#heads(host);
    const anchors = scope.anchors.filter((anchor) => host === undefined || anchor.host === host);
    const check = new ChainCheck(heads, anchors, scope.expect);

    let page: ChainedRow[] = [];
    do {
      signal.throwIfAborted();
      page = await this.#chainedAfter(page.at(-1), host);
      for (const row of page) check.read(row);
    } while (page.length === pageSize);

    const unchained = this.#rows(host).andWhere("log.position IS NULL AND log.status <> 'running'");
    for (const row of await unchained.limit(pageSize).getRawMany<BackupLogRecord>()) {
      check.readUnchained(row);
    }
    const findings = check.finish(await this.#heads(host));
    return { records: check.records, heads, findings };
  }

  #chainedAfter(last: Link | undefined, host: string | undefined): Promise<ChainedRow[]> {
    const query = this.#rows(host).orderBy('log.position').addOrderBy('log.id').limit(pageSize);
    const after = { position: last?.position, id: last?.id };
    if (last) query.andWhere('(log.position, log.id) > (:position, :id)', after);
    else query.andWhere('log.position IS NOT NULL');
    return query.getRawMany<ChainedRow>();
  }

  #rows(host: string | undefined) {
    const query = this.rows.createQueryBuilder('log').select('log.*');
    return host === undefined ? query : query.where('log.host = :host', { host });
  }

  async #heads(host: string | undefined): Promise<Link[]> {
    const where = host === undefined ? {} : { host };
    return (await this.heads.find({ where, order: { host: 'ASC' } })).map(linkOf);
  }
}

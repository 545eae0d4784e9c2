import { Repository } from '@cellwork/typeorm';
import type { Repository as TypeOrmRepository } from 'typeorm';
import { BackupLogRecord } from './backup-log.record.js';
import { ChainHeadRecord } from './chain-head.record.js';
import { LatestRunRecord } from './latest-run.record.js';

/* oxlint-disable no-unsafe-declaration-merging -- @Repository supplies the merged members */

@Repository({ entity: BackupLogRecord })
export class LogRows {}
export interface LogRows extends TypeOrmRepository<BackupLogRecord> {}

@Repository({ entity: LatestRunRecord })
export class LatestRows {}
export interface LatestRows extends TypeOrmRepository<LatestRunRecord> {}

@Repository({ entity: ChainHeadRecord })
export class ChainHeads {
  /** Reads a host's head, and keeps other writers from it until the transaction ends. */
  async lock(host: string): Promise<ChainHeadRecord> {
    await this.createQueryBuilder()
      .insert()
      .values({ host, position: 0, id: '', hash: '' })
      .orUpdate(['host'], ['host'])
      .execute();
    return this.findOneByOrFail({ host });
  }
}
export interface ChainHeads extends TypeOrmRepository<ChainHeadRecord> {}

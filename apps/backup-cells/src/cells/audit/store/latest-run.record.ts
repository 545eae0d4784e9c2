import { Column } from 'typeorm/decorator/columns/Column.js';
import { PrimaryColumn } from 'typeorm/decorator/columns/PrimaryColumn.js';
import { Entity } from 'typeorm/decorator/entity/Entity.js';

/** Points at a host's newest run of one sort, so that status takes no longer as the log grows. */
@Entity('backup_latest')
export class LatestRunRecord {
  @PrimaryColumn('text') host!: string;
  @PrimaryColumn('text') slot!: string;
  @Column('text') kind!: string;
  @Column('text') run_id!: string;
  /** The time that orders the runs of a slot: see `timeOf`. */
  @Column('text') started_at!: string;
}

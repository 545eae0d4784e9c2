import { Index } from 'typeorm/decorator/Index.js';
import { Column } from 'typeorm/decorator/columns/Column.js';
import { PrimaryColumn } from 'typeorm/decorator/columns/PrimaryColumn.js';
import { Entity } from 'typeorm/decorator/entity/Entity.js';

/** A run. Times and JSON are text, so that a row hashes the same on both databases. */
@Entity('backup_log')
// It holds every column that a list is filtered by, so no mix of filters has to read the table.
@Index('backup_log_time', ['started_at', 'id', 'host', 'plan', 'repository', 'operation', 'status'])
// Position comes first, or SQLite would choose this index for a host's list, and sort all its rows.
// It is not unique: a forged row must not keep true ones out.
@Index('backup_log_chain', ['position', 'id'])
@Index('backup_log_snapshot', ['snapshot_id'])
// A fleet's status reads all of these few rows, which lie anywhere in time.
@Index('backup_log_membership', ['started_at', 'id'], { where: `operation IN ('join', 'leave')` })
export class BackupLogRecord {
  @PrimaryColumn('text') id!: string;
  @Column('text') operation!: string;
  @Column('text', { nullable: true }) plan!: string | null;
  @Column('text', { nullable: true }) repository!: string | null;
  @Column('text') host!: string;
  @Column('text') status!: string;
  @Column('text') started_at!: string;
  @Column('text', { nullable: true }) finished_at!: string | null;
  @Column('text', { nullable: true }) snapshot_id!: string | null;
  @Column('text', { nullable: true }) error!: string | null;
  @Column('text', { nullable: true }) error_code!: string | null;
  @Column('text', { default: '[]' }) warnings!: string;
  @Column('text', { default: '{}' }) details!: string;
  @Column('text', { default: '[]' }) hooks!: string;

  /** Its place in its host's chain, from 1. This and the rest are null until the run has ended. */
  @Column('integer', { nullable: true }) position!: number | null;
  @Column('text', { nullable: true }) previous_id!: string | null;
  @Column('text', { nullable: true }) previous_hash!: string | null;
  @Column('text', { nullable: true }) hash!: string | null;
}

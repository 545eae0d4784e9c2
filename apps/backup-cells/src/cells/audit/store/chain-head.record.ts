import { Column } from 'typeorm/decorator/columns/Column.js';
import { PrimaryColumn } from 'typeorm/decorator/columns/PrimaryColumn.js';
import { Entity } from 'typeorm/decorator/entity/Entity.js';

/** The end of a host's chain. A writer locks this row, so hosts never wait for one another. */
@Entity('backup_chain')
export class ChainHeadRecord {
  @PrimaryColumn('text') host!: string;
  /** 0, with an empty id and hash, until a run has ended. */
  @Column('integer') position!: number;
  @Column('text') id!: string;
  @Column('text') hash!: string;
}

export { TypeOrmError, TypeOrmErrorCode } from './errors.js';
export { CreateInbox } from './inbox/table.js';
export type { MigrationStatus, Migrator } from './migrations/migrator.js';
export {
  DataSources,
  destroyAllDataSource,
  destroyDataSource,
  getDataSource,
  setDefaultCatch,
  transaction,
} from './module/data-sources.js';
export { QueryRunner } from './module/query-runner.js';
export { Repository, type RepositoryOptions } from './module/repository.js';
export type { SourceSelector } from './module/source-choice.js';
export {
  dataSourceToken,
  entityManagerToken,
  InjectRepository,
  repositoryToken,
} from './module/tokens.js';
export { Transactional } from './module/transactional.js';
export { TypeOrmModule } from './module/typeorm-module.js';
export type { OutboxOptions } from './outbox/options.js';
export { type EnqueueOptions, Outbox, type OutboxMessage } from './outbox/outbox.js';
export type { FlushResult } from './outbox/relay.js';
export type { OutboxStats } from './outbox/store.js';
export { CreateOutbox, ExtendOutbox } from './outbox/tables.js';
export { Scheduled, type ScheduleOptions } from './schedules/scheduled.js';
export { CreateSchedules } from './schedules/table.js';
export { type OpenSource, openSource } from './sources/open-source.js';
export { DEFAULT_DATA_SOURCE, type Seed, type SourceOptions } from './sources/options.js';
export { bindTransaction, detachTransaction } from './transactions/bind.js';
export type { CatchOpts, TransactionalCatch, TxContext } from './transactions/catch.js';
export { afterCommit, afterRollback, beforeCommit } from './transactions/hooks.js';
export type { Propagation, TransactionOptions } from './transactions/options.js';
export type { RetryOptions } from './transactions/retry.js';

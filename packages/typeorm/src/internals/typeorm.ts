// TypeORM's index loads every one of its modules, so its classes are taken by their own paths.
export { DataSource } from 'typeorm/data-source/DataSource.js';
export type { BetterSqlite3DataSourceOptions } from 'typeorm/driver/better-sqlite3/BetterSqlite3DataSourceOptions.js';
export { DriverUtils } from 'typeorm/driver/DriverUtils.js';
export type { MysqlDataSourceOptions } from 'typeorm/driver/mysql/MysqlDataSourceOptions.js';
export type { PostgresDataSourceOptions } from 'typeorm/driver/postgres/PostgresDataSourceOptions.js';
export type { IsolationLevel } from 'typeorm/driver/types/IsolationLevel.js';
export { EntityManager } from 'typeorm/entity-manager/EntityManager.js';
export { QueryFailedError } from 'typeorm/error/QueryFailedError.js';
export { QueryRunnerAlreadyReleasedError } from 'typeorm/error/QueryRunnerAlreadyReleasedError.js';
export { TransactionNotStartedError } from 'typeorm/error/TransactionNotStartedError.js';
export { Repository } from 'typeorm/repository/Repository.js';
export { TreeRepository } from 'typeorm/repository/TreeRepository.js';

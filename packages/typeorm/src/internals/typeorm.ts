// TypeORM's index loads every one of its modules, so its classes are taken by their own paths.
// Take them only here: rolldown.config.js has Node load this file as CommonJS, which is quicker.
export { DataSource } from 'typeorm/data-source/DataSource.js';
export type { BetterSqlite3DataSourceOptions } from 'typeorm/driver/better-sqlite3/BetterSqlite3DataSourceOptions.js';
export { BetterSqlite3QueryRunner } from 'typeorm/driver/better-sqlite3/BetterSqlite3QueryRunner.js';
export { DriverUtils } from 'typeorm/driver/DriverUtils.js';
export type { MysqlDataSourceOptions } from 'typeorm/driver/mysql/MysqlDataSourceOptions.js';
export { MysqlQueryRunner } from 'typeorm/driver/mysql/MysqlQueryRunner.js';
export type { PostgresDataSourceOptions } from 'typeorm/driver/postgres/PostgresDataSourceOptions.js';
export { PostgresQueryRunner } from 'typeorm/driver/postgres/PostgresQueryRunner.js';
export type { IsolationLevel } from 'typeorm/driver/types/IsolationLevel.js';
export { EntityManager } from 'typeorm/entity-manager/EntityManager.js';
export { EntitySchema } from 'typeorm/entity-schema/EntitySchema.js';
export { QueryFailedError } from 'typeorm/error/QueryFailedError.js';
export { QueryRunnerAlreadyReleasedError } from 'typeorm/error/QueryRunnerAlreadyReleasedError.js';
export { TransactionNotStartedError } from 'typeorm/error/TransactionNotStartedError.js';
export { MigrationExecutor } from 'typeorm/migration/MigrationExecutor.js';
export { RelationLoader } from 'typeorm/query-builder/RelationLoader.js';
export { SelectQueryBuilder } from 'typeorm/query-builder/SelectQueryBuilder.js';
export { Repository } from 'typeorm/repository/Repository.js';
export { TreeRepository } from 'typeorm/repository/TreeRepository.js';
export { Table } from 'typeorm/schema-builder/table/Table.js';
export { Broadcaster } from 'typeorm/subscriber/Broadcaster.js';
export { importClassesFromDirectories } from 'typeorm/util/DirectoryExportedClassesLoader.js';

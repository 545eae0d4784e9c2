import type { Socket } from 'node:net';
import type { SourceOptions } from '@cellwork/typeorm';
import type { DatabaseLocation } from '../location.js';
import { BackupLogRecord } from './backup-log.record.js';
import { ChainHeadRecord } from './chain-head.record.js';
import { LatestRunRecord } from './latest-run.record.js';
import { postgresMigrations, sqliteMigrations } from './migrations/index.js';

const shared = {
  entities: [BackupLogRecord, ChainHeadRecord, LatestRunRecord],
  lazy: true,
  acquireTimeout: 5000,
};

export function sourceOf(location: DatabaseLocation, createSocket?: () => Socket): SourceOptions {
  if (location.database === 'sqlite') {
    return { ...shared, type: 'sqlite', database: location.name, migrations: sqliteMigrations };
  }
  return {
    ...shared,
    type: 'postgres',
    url: location.url,
    migrations: postgresMigrations,
    applicationName: 'backup-cells',
    installExtensions: false,
    connectTimeout: 5000,
    poolSize: 3,
    // PostgreSQL takes 100 connections by default, so an idle machine of a fleet must hold none.
    extra: {
      idleTimeoutMillis: 1000,
      keepAlive: true,
      keepAliveInitialDelayMillis: 10_000,
      stream: createSocket,
    },
  };
}

import { Injectable, Module } from '@cellwork/di';
import { Health } from '@cellwork/net/http';
import { CreateOutbox, CreateSchedules, ExtendOutbox, TypeOrmModule } from '@cellwork/typeorm';
import { EntityManager } from 'typeorm';
import type { Config } from '../config.js';
import { CreateTables } from './create-tables.js';
import * as entities from './entities.js';

@Injectable()
class DatabaseCheck {
  constructor(health: Health, manager: EntityManager) {
    health.addReadinessCheck('database', () => manager.query('SELECT 1'));
  }
}

@Module({ consumers: [DatabaseCheck] })
export class DatabaseModule {
  static initialize(config: Config) {
    const source = TypeOrmModule.initialize({
      ...connectionOf(config),
      entities: Object.values(entities),
      migrations: [CreateOutbox, ExtendOutbox, CreateSchedules, CreateTables],
      // Under a lock, so processes may start together.
      migrationsRun: true,
      outbox: true,
    });
    return { extModule: DatabaseModule, imports: [source] };
  }
}

function connectionOf({ DATABASE_URL: url, PREPARED_STATEMENTS: preparedStatements }: Config) {
  if (url.startsWith('postgres')) return { type: 'postgres', url, preparedStatements } as const;
  if (url.startsWith('sqlite:')) {
    return { type: 'sqlite', database: url.replace(/^sqlite:(\/\/)?/, '') } as const;
  }
  return {
    type: url.startsWith('mariadb') ? 'mariadb' : 'mysql',
    url,
    charset: 'utf8mb4',
    // As on PostgreSQL. MySQL's default locks the gaps between rows, so unrelated edits deadlock.
    isolationLevel: 'READ COMMITTED',
  } as const;
}

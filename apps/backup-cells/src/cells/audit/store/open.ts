import { mkdir, stat, writeFile } from 'node:fs/promises';
import { Socket } from 'node:net';
import { dirname } from 'node:path';
import { createApplication, Module, type Logger } from '@cellwork/di';
import { DataSources, TypeOrmModule } from '@cellwork/typeorm';
import { hasErrno } from '../../../modules/errors/failure.js';
import type { DatabaseLocation } from '../location.js';
import { ChainReader } from './chain-reader.js';
import { LogReader } from './reader.js';
import { ChainHeads, LatestRows, LogRows } from './repositories.js';
import { LOCATION, Schema } from './schema.js';
import { sourceOf } from './source.js';
import { LogWriter } from './writer.js';

export interface Database {
  schema: Schema;
  write: LogWriter['write'];
  reader: LogReader;
  chains: ChainReader;
  /** Whether the SQLite file was removed or replaced: what is written to it now would be lost. */
  isStale(): Promise<boolean>;
  /** Waits neither for a lock nor for a server that has stopped answering. */
  close(): Promise<void>;
}

@Module({ providers: [LogRows, LatestRows, ChainHeads, LogWriter, LogReader, ChainReader, Schema] })
class StoreModule {}

/** Boots the part of the cell that needs TypeORM, as an application of its own. */
export async function openDatabase(location: DatabaseLocation, logger: Logger): Promise<Database> {
  const sockets = new Set<Socket>();
  const createSocket = () => {
    const socket = new Socket().once('close', () => sockets.delete(socket));
    sockets.add(socket);
    return socket;
  };
  const file = location.database === 'sqlite' ? await createFile(location.name) : undefined;
  const app = await createApplication(
    {
      extModule: StoreModule,
      imports: [TypeOrmModule.initialize(sourceOf(location, createSocket))],
      providers: [{ token: LOCATION, useValue: location }],
    },
    { logger: quiet(logger) },
  );
  const sources = app.get(DataSources);
  const writer = app.get(LogWriter);
  const closing = new AbortController();
  return {
    schema: app.get(Schema),
    write: (...args) =>
      sources.transaction(() => writer.write(...args), { signal: closing.signal }),
    reader: app.get(LogReader),
    chains: app.get(ChainReader),
    isStale: async () => file !== undefined && file !== (await inodeOf(location.name)),
    async close() {
      closing.abort();
      const cut = setInterval(() => sockets.forEach((socket) => socket.destroy()), 50);
      try {
        await app.close();
      } finally {
        clearInterval(cut);
        sockets.forEach((socket) => socket.destroy());
      }
    },
  };
}

/** SQLite would make the file readable by all. */
async function createFile(path: string): Promise<number | undefined> {
  await mkdir(dirname(path), { recursive: true, mode: 0o700 });
  await writeFile(path, '', { flag: 'wx', mode: 0o600 }).catch((error: unknown) => {
    if (!hasErrno(error, 'EEXIST')) throw error;
  });
  return inodeOf(path);
}

async function inodeOf(path: string): Promise<number | undefined> {
  return (await stat(path).catch(() => undefined))?.ino;
}

/** The cell tells the user of the database's faults itself, once and in its own words. */
function quiet(logger: Logger): Logger {
  const debug = logger.debug.bind(logger);
  return { critical: debug, error: debug, warn: debug, info: debug, debug };
}

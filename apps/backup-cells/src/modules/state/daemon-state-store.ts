import type { Logger } from '@cellwork/di';
import { Failure, messageOf } from '../errors/failure.js';
import { emptyMemory, memoryFile, readMemory, type Memory } from './daemon-state.js';
import { writeJsonFile } from './json-file.js';

/** The daemon's memory on disk. No fault of that file may keep a backup from running. */
export interface Notebook {
  readonly memory: Memory;
  /** Resolves once the memory, as it is now, has been written. Never rejects. */
  save(): Promise<void>;
}

export async function openNotebook(stateDir: string, logger: Logger): Promise<Notebook> {
  const file = memoryFile(stateDir);
  const memory = await readMemory(stateDir).catch((error: unknown) => {
    if (!(error instanceof Failure)) throw error;
    logger.warn(`${file} cannot be read, so every schedule starts afresh.`);
    return emptyMemory();
  });
  let last = Promise.resolve();
  let isQueued = false;
  const write = () => {
    isQueued = false;
    return writeJsonFile(file, memory).catch((error: unknown) => {
      logger.error(`${file} was not saved, so a restart may repeat a job: ${messageOf(error)}`);
    });
  };
  return {
    memory,
    save() {
      if (!isQueued) last = last.then(write);
      isQueued = true;
      return last;
    },
  };
}

import { z } from 'zod';
import { Failure } from '../errors/failure.js';
import { readAs, unreadable } from './output.js';
import type { ResticRepository } from './repository.js';

/** The id that restic gave the repository at its `init`. */
export async function repositoryId(repository: ResticRepository): Promise<string> {
  const config = await repository.document('cat', ['config']);
  return readAs(z.object({ id: z.string().min(1) }), config, 'cat').id;
}

/** A check's finding, with the packs that it is confined to where restic names them all. */
export class DamagedPacks extends Failure {
  constructor(
    message: string,
    readonly packs: readonly string[],
  ) {
    super('damaged', message);
  }
}

/** Past this many, a list of packs is too long for an audit record. */
const maxNamedPacks = 100;

/** Whether the repository is there. A wrong password or a dead server is a failure, not a no. */
export async function repositoryExists(repository: ResticRepository): Promise<boolean> {
  try {
    await repositoryId(repository);
    return true;
  } catch (error) {
    if (error instanceof Failure && error.code === 'no_repository') return false;
    throw error;
  }
}

export async function initRepository(
  repository: ResticRepository,
  chunkerSource?: ResticRepository,
): Promise<void> {
  const args = chunkerSource ? ['init', '--copy-chunker-params'] : ['init'];
  await repository.run({ args, source: chunkerSource });
}

/** Checks the structure, and reads `all` of the data or a subset where asked. */
export async function checkRepository(repository: ResticRepository, read?: string): Promise<void> {
  const flags = read === 'all' ? ['--read-data'] : read ? [`--read-data-subset=${read}`] : [];
  let isClean = false;
  const packs = new Set<string>();
  try {
    await repository.run({
      args: ['check', ...flags],
      onLine: (line) => void (isClean ||= line.includes('no errors were found')),
      onErrorLine(line) {
        const pack = /\bpack (?:ID does not match, want )?([\da-f]{64})\b/i.exec(line)?.[1];
        if (pack && packs.size <= maxNamedPacks) packs.add(pack);
      },
    });
  } catch (error) {
    if (!(error instanceof Failure) || error.code !== 'damaged') throw error;
    throw new DamagedPacks(error.message, packs.size > maxNamedPacks ? [] : [...packs]);
  }
  if (!isClean) throw unreadable('check');
}

/** Frees unused space, and gives restic's figure for it, such as "1.2 MiB". */
export async function pruneRepository(repository: ResticRepository): Promise<string | undefined> {
  const { max_unused, max_repack_size } = repository.settings.prune;
  let freed: string | undefined;
  await repository.run({
    args: [
      'prune',
      ...(max_unused ? [`--max-unused=${max_unused}`] : []),
      ...(max_repack_size === undefined ? [] : [`--max-repack-size=${max_repack_size}`]),
    ],
    onLine: (line) => void (freed = /total prune:.* \/ (.+)$/.exec(line)?.[1] ?? freed),
  });
  return freed;
}

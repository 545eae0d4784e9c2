import { mkdir, rename } from 'node:fs/promises';
import { join } from 'node:path';
import { listVolumes } from '../../modules/docker/volumes.js';
import { Failure } from '../../modules/errors/failure.js';
import { shortId } from '../../modules/history/select.js';
import { literalPattern } from '../../modules/restic/pattern.js';
import { restoreSnapshot } from '../../modules/restic/restore.js';
import { isVacant, removeTree } from '../../modules/state/tree.js';
import { count } from '../../modules/text/format.js';
import type { Restoring } from './restorer.js';

export async function restoreVolumes(restoring: Restoring): Promise<void> {
  const { run, repository, snapshot } = restoring;
  const saved = new Map(snapshot.paths.flatMap((path) => volumeAt(path).map((it) => [it, path])));
  const local = await listVolumes(repository.config, run.signal);
  const volumes = local.filter(({ name }) => saved.has(name));
  const absent = [...saved.keys()].filter((name) => !local.some((it) => it.name === name));
  const create = `Create ${absent.join(', ')} with "docker volume create", and run this again.`;
  if (volumes.length === 0) {
    const hint = absent.length > 0 ? create : 'It holds no volumes.';
    throw new Failure('failed', `No volume of snapshot ${shortId(snapshot)} exists here. ${hint}`);
  }

  const done: string[] = [];
  for (const { name, path } of volumes) {
    const target = `${path}.restored`;
    if (await isVacant(target)) {
      run.progress(`restoring ${name}`);
      await restoreAs(restoring, saved.get(name)!, target);
      done.push(name);
    } else run.warn(`Volume ${name} was skipped: ${target} is already there.`);
  }
  if (absent.length > 0) run.warn(`Some volumes do not exist here. ${create}`);
  run.details.summary = `restored ${count(done.length, 'volume')} as _data.restored: ${done.join(', ')}`;
}

/** Docker and Podman keep a volume in NAME/_data. restictool saved it as /volume/NAME. */
function volumeAt(path: string): string[] {
  const name = (/\/([^/]+)\/_data$/.exec(path) ?? /^\/volume\/([^/]+)$/.exec(path))?.[1];
  return name ? [name] : [];
}

/** restic restores a path with all of its parents, so the folder is moved into place once whole. */
async function restoreAs({ repository, snapshot }: Restoring, path: string, target: string) {
  const partial = `${target}.partial`;
  await removeTree(partial);
  await mkdir(partial, { mode: 0o700 });
  try {
    const include = [literalPattern(path)];
    await restoreSnapshot(repository, {
      snapshotId: snapshot.id,
      target: partial,
      include,
      verify: true,
    });
    await rename(join(partial, path), target);
  } finally {
    await removeTree(partial);
  }
}

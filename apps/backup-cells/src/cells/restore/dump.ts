import { once } from 'node:events';
import { basename } from 'node:path';
import { Failure } from '../../modules/errors/failure.js';
import { shortId } from '../../modules/history/select.js';
import { dumpFile } from '../../modules/restic/restore.js';
import { dataCommand, runPiped } from '../../modules/shell/piped.js';
import { formatBytes } from '../../modules/text/format.js';
import type { Restoring } from './restorer.js';

/** The dump that was named, or else the only one. */
export function dumpName(named: string | undefined, known: readonly string[]): string {
  const name = named ?? (known.length === 1 ? known[0] : undefined);
  if (name !== undefined) return name;
  const choice = known.length > 0 ? `: ${known.join(', ')}` : '. The plan has no dumps';
  throw new Failure('usage', `Say which dump with --dump${choice}.`);
}

export async function feedDump(
  { run, repository, snapshot }: Restoring,
  name: string,
  { command, cwd = repository.config.dir }: { command: string; cwd?: string },
): Promise<void> {
  const alike = snapshot.paths.filter((it) => basename(it) === name);
  const path = alike.find((it) => it.endsWith(`/data/${name}`)) ?? alike[0];
  if (!path) throw new Failure('failed', `Snapshot ${shortId(snapshot)} has no dump "${name}".`);

  const receiver = {
    label: 'The command',
    argv: dataCommand(command, 'reads'),
    cwd,
    env: repository.config.env,
  };
  let bytes = 0;
  await runPiped(receiver, run.signal, async ({ stdin, stdout }) => {
    stdout.resume();
    const closed = new AbortController();
    stdin.once('close', () => closed.abort());
    await dumpFile(repository, snapshot.id, path, async (data) => {
      for await (const chunk of data as AsyncIterable<Buffer>) {
        bytes += chunk.length;
        if (stdin.write(chunk)) continue;
        await once(stdin, 'drain', closed).catch(() => {
          throw new Error('The command ended before it had read the whole dump.');
        });
      }
    });
    stdin.end();
  });
  Object.assign(run.details, { files: 1, bytes });
  run.details.summary = `fed ${name} (${formatBytes(bytes)}) to the command`;
}

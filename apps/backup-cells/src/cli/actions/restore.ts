import { resolve } from 'node:path';
import type { InputOf } from '@cellwork/net';
import { RestoreDump, RestoreVolumes, RunRestore } from '../../cells/restore/contract.js';
import { Failure } from '../../modules/errors/failure.js';
import { connect } from '../connect.js';
import type { Invocation } from '../invocation.js';
import { parseMoment } from '../moment.js';
import { operationCells, runEach } from '../runs.js';

export interface RestoreOptions extends Omit<
  InputOf<typeof RunRestore>,
  'plan' | 'to' | 'dry_run'
> {
  to?: string;
  dryRun?: true;
  into?: string;
  dump?: string;
  volumes?: true;
}

export async function restore(invocation: Invocation, plan: string, options: RestoreOptions) {
  const { repository, host, snapshot, at, to, into, dump, volumes } = options;
  if (!to && !into && !volumes) {
    throw new Failure('usage', 'Say where to restore: --to DIR, --into COMMAND or --volumes.');
  }
  const choice = { plan, repository, host, snapshot, at: parseMoment(at, 'end') };
  const cells = await connect(invocation, ['Restore', ...operationCells]);
  return runEach(invocation, [plan], () => {
    if (into)
      return cells.call(RestoreDump, { ...choice, dump, command: into, cwd: process.cwd() });
    if (!to) return cells.call(RestoreVolumes, choice);
    return cells.call(RunRestore, { ...choice, ...folderRequest(to, options) });
  });
}

export function folderRequest(to: string, options: RestoreOptions) {
  const { include, exclude, verify, force, overwrite, sparse, dryRun } = options;
  return {
    to: resolve(to),
    include: include?.map(anchored),
    exclude: exclude?.map(anchored),
    verify,
    force,
    overwrite,
    sparse,
    dry_run: dryRun,
  };
}

/** `./notes.txt` means the one in this folder, where a bare `notes.txt` matches at any depth. */
function anchored(pattern: string): string {
  return /^\.\.?(\/|$)/.test(pattern) ? resolve(pattern) : pattern;
}

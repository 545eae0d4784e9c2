import type { Command } from 'commander';
import {
  InitRepository,
  RepositoryExists,
  UnlockRepository,
} from '../../cells/repository/contract.js';
import { Failure } from '../../modules/errors/failure.js';
import { exitCodeOfFailure } from '../../modules/runs/outcome.js';
import { count } from '../../modules/text/format.js';
import { action } from '../command.js';
import { connect } from '../connect.js';
import { gather } from '../gather.js';
import type { Invocation } from '../invocation.js';

export function initCommand(command: Command): void {
  command
    .argument('[repository...]')
    .option('--chunker-from <repository>', 'take its chunker parameters, so copies de-duplicate')
    .option('--accept-new', 'the repository is meant to be gone, empty or another one than before')
    .action(action(init));
}

async function init(
  invocation: Invocation,
  names: string[],
  options: { chunkerFrom?: string; acceptNew?: true },
) {
  const { chunkerFrom, acceptNew: accept_new } = options;
  const cells = await connect(invocation, ['Repository', 'Audit', 'Metrics']);
  const depends = ({ name, chunker_from }: { name: string; chunker_from?: string }) =>
    Number((chunkerFrom ?? chunker_from ?? name) !== name);
  // A repository comes after the one whose chunker parameters it takes.
  const ordered = (await invocation.config())
    .repositories(names)
    .sort((a, b) => depends(a) - depends(b));
  if (accept_new && names.length === 0 && ordered.length > 1) {
    throw new Failure('usage', 'With --accept-new, name the repository that is meant to be new.');
  }
  return gather(
    invocation,
    ordered,
    async ({ name: repository }) => {
      const chunker_from = chunkerFrom === repository ? undefined : chunkerFrom;
      return {
        repository,
        ...(await cells.call(InitRepository, { repository, chunker_from, accept_new })),
      };
    },
    (all) => ({
      text: all
        .map(({ repository, created }) =>
          created
            ? `Created repository "${repository}". Keep a copy of its password elsewhere: without it, nothing can be restored.`
            : `Repository "${repository}" is already there.`,
        )
        .join('\n'),
    }),
  );
}

export function existsCommand(command: Command): void {
  command.argument('<repository>').action(action(exists));
}

async function exists(invocation: Invocation, repository: string) {
  const cells = await connect(invocation, ['Repository']);
  const answer = await cells.call(RepositoryExists, { repository });
  invocation.print(
    { repository, ...answer },
    () => `Repository "${repository}" ${answer.exists ? 'exists' : 'does not exist'}.`,
  );
  return answer.exists ? 0 : exitCodeOfFailure('no_repository');
}

export function unlockCommand(command: Command): void {
  command
    .argument('[repository...]')
    .option(
      '--host <name>',
      'remove the locks of this machine or container, which you know is gone',
    )
    .option('--remove-all', 'remove every lock; only when nothing uses the repository')
    .action(action(unlock));
}

async function unlock(
  invocation: Invocation,
  names: string[],
  { host, removeAll: remove_all }: { host?: string; removeAll?: true },
) {
  const cells = await connect(invocation, ['Repository']);
  return gather(
    invocation,
    await cells.repositories(names),
    async (repository) => ({
      repository,
      ...(await cells.call(UnlockRepository, { repository, host, remove_all })),
    }),
    (all) => ({
      text: all
        .map(
          ({ repository, removed, remaining }) =>
            `${repository}: removed ${count(removed, 'lock')}, left ${remaining} that may be live`,
        )
        .join('\n'),
    }),
  );
}

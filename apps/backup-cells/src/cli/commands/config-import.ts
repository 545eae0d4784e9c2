import { mkdir } from 'node:fs/promises';
import { dirname } from 'node:path';
import type { Command } from 'commander';
import { replaceFile } from '../../modules/state/json-file.js';
import { count } from '../../modules/text/format.js';
import { action } from '../command.js';
import { importConfig, protectionAdvice } from '../import/import.js';
import type { Invocation } from '../invocation.js';
import { commandFor, newConfigPath } from './config.js';

export function importCommand(command: Command): void {
  command.action(action(importFrom));
}

async function importFrom(invocation: Invocation, source: string) {
  const file = newConfigPath(invocation);
  const { text, ...imported } = await importConfig(source, process.env);
  const { tool, repositories, plans, notes, upkeep, protections } = imported;
  await mkdir(dirname(file), { recursive: true });
  await replaceFile(file, text);

  const command = commandFor(invocation, file);
  const found = `${count(repositories.length, 'repository', 'repositories')} and ${count(plans.length, 'plan')}`;
  invocation.print({ config: file, ...imported }, () =>
    [
      `Wrote ${file}, with ${found} from ${tool}.`,
      ...(notes.length > 0 ? ['', 'Not carried over, or worth a look:'] : []),
      ...notes.map((note) => `  ${note}`),
      ...upkeep.flatMap((gap) => ['', gap]),
      ...(protections.length > 0 ? ['', ...protectionAdvice] : []),
      ...protections.map((args) => `  ${command} ${args}`),
      '',
      `${protections.length > 0 ? 'The other' : 'The'} old snapshots stay as they are, until "adopt" gives them to a plan. Next:`,
      `  ${command} config check`,
      `  ${command} snapshots`,
    ].join('\n'),
  );
  return notes.length > 0 ? 3 : 0;
}

import { hostname } from 'node:os';
import { join } from 'node:path';
import type { Logger } from '@cellwork/di';
import { z } from 'zod';
import type { Config } from '../config/config.js';
import { Failure } from '../errors/failure.js';
import { stateAccessProblem, sudoProblem } from './access.js';
import { readJsonFile, writeJsonFile } from './json-file.js';

const hostFile = z.object({ version: z.literal(1), host: z.string().min(1) });

/** This machine's name in snapshots and in the audit log. Cells inject it. */
export class Host {
  constructor(readonly name: string) {}
}

/** Every command comes by here, so this is where a state folder of another user is pointed out. */
export async function openState(config: Config, logger: Logger): Promise<Host> {
  const { stateDir, env } = config;
  const problem = stateAccessProblem(stateDir);
  const host = await rememberHost(config).catch((error: unknown) => {
    if (!problem) throw error;
    throw new Failure('failed', `${problem} "backup-cells recover" restores without it.`);
  });
  const warning = problem ?? sudoProblem(stateDir, env['SUDO_UID']);
  if (warning) logger.warn(warning);
  return host;
}

/** The first host name is kept, since a new one would leave the old snapshots outside retention. */
export async function rememberHost(config: Config): Promise<Host> {
  if (config.settings.host) return new Host(config.settings.host);
  const path = join(config.stateDir, 'host.json');
  const remembered = await readJsonFile(path, hostFile);
  if (remembered) return new Host(remembered.host);
  const first = { version: 1, host: hostname() };
  // A restore must work where the state folder cannot be written.
  await writeJsonFile(path, first).catch(() => {});
  return new Host(first.host);
}

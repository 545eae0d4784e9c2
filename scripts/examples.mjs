import { readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { foldersWith, ROOT, tool } from './checkout.mjs';
import { capture } from './command.mjs';
import { startNats } from './testbed/nats.mjs';
import { startPostgres } from './testbed/postgres.mjs';
import { scratchFolder } from './testbed/scratch.mjs';

export const EXAMPLES = foldersWith('examples', 'main.ts');

/** Compiles every example into examples/dist. */
export function compileExamples() {
  rmSync(join(ROOT, 'examples/dist'), { recursive: true, force: true });
  return capture([process.execPath, tool('tsc'), '-p', 'examples', '--pretty', 'false']);
}

/**
 * The servers that an example needs, told by the variables that its sources read.
 *
 * @param {string} name
 */
export function serversOf(name) {
  const folder = join(ROOT, 'examples', name);
  const source = readdirSync(folder, { recursive: true, encoding: 'utf8' })
    .filter((file) => file.endsWith('.ts') && !file.includes('node_modules'))
    .map((file) => readFileSync(join(folder, file), 'utf8'))
    .join('\n');
  return { nats: source.includes('NATS_URL'), postgres: source.includes('DATABASE_URL') };
}

/**
 * Starts an example's servers, has `launch` run it in a scratch folder, and stops them. An example
 * never gets a server from the caller's environment, where it could overwrite real data.
 *
 * @template T
 * @param {string} name
 * @param {(words: string[], options: { cwd: string, env: NodeJS.ProcessEnv }) => Promise<T>} launch
 */
export async function runExample(name, launch) {
  const needs = serversOf(name);
  const nats = needs.nats ? await startNats() : undefined;
  const postgres = needs.postgres ? await startPostgres() : undefined;
  try {
    const env = { ...process.env, NATS_URL: nats?.url, DATABASE_URL: postgres?.url };
    const script = join(ROOT, 'examples/dist', name, 'main.js');
    return await launch([process.execPath, script], { cwd: scratchFolder(name), env });
  } finally {
    await Promise.all([nats?.close(), postgres?.close()]);
  }
}

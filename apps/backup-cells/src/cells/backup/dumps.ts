import { once } from 'node:events';
import { createWriteStream, existsSync } from 'node:fs';
import { mkdir, rm, writeFile } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import type { Writable } from 'node:stream';
import { finished } from 'node:stream/promises';

import type { Config, Plan } from '../../modules/config/config.js';
import { Failure } from '../../modules/errors/failure.js';
import { dataCommand, runPiped, type Command } from '../../modules/shell/piped.js';

export type Dump = Plan['dumps'][number];

interface Context {
  config: Config;
  /** A private folder that is removed after the backup. */
  staging: string;
  warn: (warning: string) => void;
}

/** What a dump is taken from, with no password. */
export function originOfDump({ command, postgres, sqlite }: Dump): string | undefined {
  if (!postgres) return command ?? sqlite;
  const url = new URL(postgres);
  url.password = '';
  for (const name of ['password', 'sslpassword']) takeParameter(url, name);
  return url.href;
}

/** Writes a dump to `sink`, which stays open. It fails unless the whole dump was written. */
export async function streamDump(
  dump: Dump,
  context: Context,
  sink: Writable,
  signal: AbortSignal,
): Promise<void> {
  const serviceFile = join(context.staging, 'pg_service.conf');
  const command = await commandOf(dump, context, serviceFile);
  let bytes = 0;
  await runPiped(command, signal, async ({ stdin, stdout }) => {
    stdin.end();
    for await (const chunk of stdout as AsyncIterable<Buffer>) {
      bytes += chunk.length;
      if (sink.errored) throw sink.errored;
      if (!sink.write(chunk)) await once(sink, 'drain', { signal });
    }
  }).finally(() => rm(serviceFile, { force: true }));
  if (bytes === 0) throw new Failure('failed', `${command.label} printed nothing.`);
}

/** Writes a dump to a file that only this user can read. */
export async function stageDump(
  dump: Dump,
  context: Context,
  path: string,
  signal: AbortSignal,
): Promise<void> {
  if (dump.sqlite) return copySqlite(dump.name, dump.sqlite, context.config, path, signal);
  const file = createWriteStream(path, { mode: 0o600 });
  try {
    await Promise.all([
      streamDump(dump, context, file, signal).then(() => file.end()),
      finished(file),
    ]);
  } finally {
    file.destroy();
  }
}

async function commandOf(
  dump: Dump,
  { config, warn }: Context,
  serviceFile: string,
): Promise<Command> {
  const base = { label: `The dump "${dump.name}"`, cwd: config.dir, env: config.env };
  if (!dump.postgres) return { ...base, argv: dataCommand(dump.command ?? '', 'prints') };

  // The password goes by the environment, because any user can read a process's arguments.
  const url = new URL(dump.postgres);
  const env = { ...config.env };
  const password = takeParameter(url, 'password') ?? decodeURIComponent(url.password);
  url.password = '';
  if (password) env.PGPASSWORD = password;

  // libpq has no variable for the key's password. It reads one service, a trimmed line a setting.
  const keyPassword = takeParameter(new URL(url), 'sslpassword');
  const hasService = url.searchParams.has('service') || Boolean(env.PGSERVICE);
  if (keyPassword && (hasService || /[\r\n]|\s$/.test(keyPassword))) {
    warn(
      `${base.label} has sslpassword in its URL, and other users of this machine can read it in ` +
        "pg_dump's arguments. Move it into your PostgreSQL service file.",
    );
  } else if (keyPassword) {
    takeParameter(url, 'sslpassword');
    await mkdir(dirname(serviceFile), { recursive: true, mode: 0o700 });
    await writeFile(serviceFile, `[dump]\nsslpassword=${keyPassword}\n`, { mode: 0o600 });
    Object.assign(env, { PGSERVICEFILE: serviceFile, PGSERVICE: 'dump' });
  }
  return {
    ...base,
    // Left uncompressed, so that restic stores only what changed since the last dump.
    argv: ['pg_dump', '--format=custom', '--compress=0', '--no-password', `--dbname=${url.href}`],
    env,
  };
}

/** Removes a parameter and gives its value. Unlike a web form, libpq reads `+` as itself. */
function takeParameter(url: URL, name: string): string | undefined {
  const pairs = url.search.slice(1).split('&');
  const isIt = (pair: string) => pair.startsWith(`${name}=`);
  url.search = pairs.filter((it) => !isIt(it)).join('&');
  const found = pairs.findLast(isIt)?.replaceAll('+', '%2B');
  return new URLSearchParams(found).get(name) ?? undefined;
}

/** SQLite's calls block, so the copy runs in a process of its own, which can also be stopped. */
async function copySqlite(
  name: string,
  from: string,
  config: Config,
  to: string,
  signal: AbortSignal,
) {
  const label = `The dump "${name}"`;
  if (!existsSync(from)) throw new Failure('failed', `${label} failed: ${from} does not exist.`);
  const script = `
    const database = new (require(process.argv[1]))(process.argv[2], { timeout: 60000 });
    try { database.prepare('VACUUM INTO ?').run([process.argv[3]]); }
    catch (error) { console.error(error.message); process.exit(1); }`;
  const libsql = createRequire(import.meta.url).resolve('libsql');
  const argv = [process.execPath, '-e', script, libsql, from, to] as const;
  await runPiped({ label, argv, cwd: config.dir, env: config.env }, signal, async ({ stdin }) => {
    stdin.end();
  });
}

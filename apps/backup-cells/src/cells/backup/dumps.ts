import { once } from 'node:events';
import { createWriteStream, existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import type { Writable } from 'node:stream';
import { finished } from 'node:stream/promises';

import type { Config, Plan } from '../../config/config.js';
import { Failure } from '../../runs/failure.js';
import { dataCommand, runPiped, type Command } from '../../shell/piped.js';

export type Dump = Plan['dumps'][number];

/** Writes a dump to `sink`, which stays open. It fails unless the whole dump was written. */
export async function streamDump(
  dump: Dump,
  config: Config,
  sink: Writable,
  signal: AbortSignal,
): Promise<void> {
  const command = commandOf(dump, config);
  let bytes = 0;
  await runPiped(command, signal, async ({ stdin, stdout }) => {
    stdin.end();
    for await (const chunk of stdout as AsyncIterable<Buffer>) {
      bytes += chunk.length;
      if (sink.errored) throw sink.errored;
      if (!sink.write(chunk)) await once(sink, 'drain', { signal });
    }
  });
  if (bytes === 0) throw new Failure('failed', `${command.label} printed nothing.`);
}

/** Writes a dump to a file that only this user can read. */
export async function stageDump(
  dump: Dump,
  config: Config,
  path: string,
  signal: AbortSignal,
): Promise<void> {
  if (dump.sqlite) return copySqlite(dump.name, dump.sqlite, config, path, signal);
  const file = createWriteStream(path, { mode: 0o600 });
  try {
    await Promise.all([
      streamDump(dump, config, file, signal).then(() => file.end()),
      finished(file),
    ]);
  } finally {
    file.destroy();
  }
}

function commandOf(dump: Dump, config: Config): Command {
  const base = { label: `The dump "${dump.name}"`, cwd: config.dir, env: config.env };
  if (!dump.postgres) return { ...base, argv: dataCommand(dump.command ?? '', 'prints') };

  // The password goes by the environment, because any user can read a process's arguments.
  const url = new URL(dump.postgres);
  const password = url.searchParams.get('password') ?? decodeURIComponent(url.password);
  if (url.searchParams.has('sslpassword')) {
    throw new Failure(
      'config',
      `${base.label} has sslpassword in its URL, which pg_dump could only get as an argument that ` +
        'any user can read. Put it in a PostgreSQL service file, and add ?service=NAME instead.',
    );
  }
  url.password = '';
  url.search = url.search.replace(/(?<=[?&])password=[^&]*&?/, '');
  return {
    ...base,
    // Left uncompressed, so that restic stores only what changed since the last dump.
    argv: ['pg_dump', '--format=custom', '--compress=0', '--no-password', `--dbname=${url.href}`],
    env: password ? { ...config.env, PGPASSWORD: password } : config.env,
  };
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

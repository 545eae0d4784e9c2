import { createHash } from 'node:crypto';
import { lstatSync, readdirSync, readFileSync, readlinkSync, writeFileSync } from 'node:fs';
import { HttpServer } from '@cellwork/net/http';
import { onTestFinished } from 'vitest';
import * as routes from '../src/cells/browse/contract.js';
import { failureOf } from '../src/modules/errors/failure-reply.js';
import { pageCells } from '../src/server/web/routes.js';
import { withWeb } from '../src/server/web/web.module.js';
import { listen } from '../src/server/web/listen.js';
import { repositoryWriter } from './repository-writer.mjs';

export const token = 'a-token-for-the-tests';
export const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex');

/** Boots the Browse cell on a workspace. Calls go to the repository `local` unless they say. */
export async function bootBrowse(workspace, cells = ['Browse']) {
  const booted = await workspace.boot({ cells });
  const ask = (route) => (body) => booted.call(route, { repository: 'local', ...body });
  return {
    ...booted,
    series: ask(routes.ListSeries),
    list: ask(routes.ListFolder),
    search: ask(routes.Search),
    versions: ask(routes.ListVersions),
    diff: ask(routes.Diff),
    space: ask(routes.MeasureSpace),
    freed: ask(routes.MeasureFreed),

    async read(path, body = {}) {
      const stream = await ask(routes.StartDownload)({ snapshot: 'latest', path, ...body });
      return Buffer.from(
        await stream.bytes(Infinity).catch((error) => Promise.reject(failureOf(error))),
      );
    },

    /** Serves the web UI until the test ends, and gives its address. */
    async serve(options = {}) {
      const web = { token, allowedHosts: [], isDaemon: false, ...options };
      const all = [...cells, ...pageCells(booted.config)];
      const { app } = await workspace.boot(withWeb(booted.config, web, { cells: all }));
      const server = await listen(app.get(HttpServer).handler, { host: '127.0.0.1', port: 0 });
      onTestFinished(() => server.close());
      return server.url;
    },
  };
}

export async function writerFor(workspace) {
  const { stdout } = await workspace.restic('cat', 'masterkey', '--no-lock');
  return repositoryWriter(workspace.path('repo'), stdout);
}

/** Backs `docs` up with plain restic, so that it is `/docs` in the snapshot. Gives the id. */
export async function backUp(workspace, ...flags) {
  const { stdout } = await workspace.restic(
    'backup',
    'docs',
    '--json',
    '--host=test-host',
    ...flags,
  );
  return JSON.parse(stdout.split('\n').at(-1)).snapshot_id;
}

/** Everything below a folder, by path in latin1, so that each byte of a name counts. */
export function inventory(folder, below = '') {
  const full = (path) => Buffer.concat([Buffer.from(folder), Buffer.from(path, 'latin1')]);
  const found = {};
  for (const name of readdirSync(full(below), 'latin1')) {
    const path = `${below}/${name}`;
    const stats = lstatSync(full(path));
    if (stats.isDirectory()) Object.assign(found, { [path]: 'dir' }, inventory(folder, path));
    else if (stats.isSymbolicLink()) found[path] = `link to ${readlinkSync(full(path), 'latin1')}`;
    else if (!stats.isFile()) found[path] = 'special';
    else found[path] = describeFile(readFileSync(full(path)), stats.mode & 0o777, stats.mtimeMs);
  }
  return found;
}

export function describeFile(content, mode, mtime) {
  return `${content.length} bytes ${sha256(content)} ${mode.toString(8)} ${Math.floor(mtime / 1000)}`;
}

export function flipByte(file, offset) {
  const bytes = readFileSync(file);
  bytes[offset] ^= 1;
  writeFileSync(file, bytes);
}

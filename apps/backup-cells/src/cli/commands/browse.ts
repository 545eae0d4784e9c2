import { once } from 'node:events';
import { resolve } from 'node:path';
import { createInterface } from 'node:readline/promises';
import { Writable } from 'node:stream';
import { Network } from '@cellwork/net';
import { HttpServer } from '@cellwork/net/http';
import type { Command } from 'commander';
import { bootCells } from '../../app.module.js';
import { ListSeries } from '../../cells/browse/contract.js';
import { Config } from '../../modules/config/config.js';
import { isLoopback, parseListen } from '../../modules/config/schema/address.js';
import { failureOf } from '../../modules/errors/failure-reply.js';
import { Failure } from '../../modules/errors/failure.js';
import { createLogger } from '../../modules/logging/logger.js';
import { listen } from '../../server/web/listen.js';
import { pageCells } from '../../server/web/routes.js';
import { newToken, pageLink, readToken } from '../../server/web/token.js';
import { withWeb } from '../../server/web/web.module.js';
import { action, collect } from '../command.js';
import { configFromEnvironment, namesRepository } from '../config/from-environment.js';
import type { Invocation } from '../invocation.js';

interface BrowseOptions {
  listen?: string;
  tokenFile?: string;
  allowHost?: string[];
  restoreTo?: string[];
}

export function browseCommand(command: Command): void {
  command
    .option('--listen <address>', 'PORT or HOST:PORT (default: 127.0.0.1:8642, or a free port)')
    .option('--token-file <file>', 'take the token from this file, so that the link stays the same')
    .option('--allow-host <name>', 'also answer to this host name; repeatable', collect)
    .option('--restore-to <folder>', 'let the web UI restore into this folder; repeatable', collect)
    .action(action(browse));
}

async function browse(invocation: Invocation, options: BrowseOptions): Promise<void> {
  const { signal } = invocation;
  const address = options.listen === undefined ? undefined : parseListen(options.listen);
  const token =
    options.tokenFile === undefined ? newToken() : await readToken(options.tokenFile, 'usage');
  const config = withRestoreTo(await configOf(invocation), options.restoreTo);
  const logger = createLogger(config, 'WARNING');
  const cells = pageCells(config);
  const allowedHosts = [...(options.allowHost ?? []), ...(address ? [address.host] : [])];
  const web = { token, allowedHosts, isDaemon: false };
  // Ctrl-C interrupts a restore at once, which then still cleans up and writes its record.
  const root = { cells, network: { shutdown: { drain: 0, grace: Infinity } } };
  const app = await bootCells(config, logger, withWeb(config, web, root));
  invocation.defer(() => app.close());
  const network = app.get(Network);
  if (config.file === undefined) {
    // The page would have nothing to show but this error.
    await network
      .call(ListSeries, { repository: 'default' }, { signal })
      .catch((error: unknown) => {
        throw failureOf(error);
      });
  }

  const server = await listen(app.get(HttpServer).handler, address ?? 8642);
  invocation.defer(() => server.close());
  const url = pageLink(server.url, token);
  invocation.print({ url, token }, () => url);
  invocation.tell(
    'Open this link in a browser. Whoever has it can read your backups. Ctrl-C stops.',
  );
  const { restore_to } = config.settings.daemon;
  if (restore_to.length > 0) invocation.tell(`It can restore into ${restore_to.join(', ')}.`);
  if (address && !isLoopback(address.host)) {
    invocation.tell(
      'Files and the token cross the network unencrypted. Use an SSH tunnel or a TLS proxy.',
    );
  }
  if (!signal.aborted) await once(signal, 'abort');
}

function withRestoreTo(config: Config, folders: string[] = []): Config {
  // An unset shell variable must not open the current folder.
  if (folders.includes('')) throw new Failure('usage', '--restore-to needs a folder.');
  const { daemon } = config.settings;
  const restore_to = [...folders.map((folder) => resolve(folder)), ...daemon.restore_to];
  return new Config({ ...config.settings, daemon: { ...daemon, restore_to } }, config);
}

async function configOf(invocation: Invocation): Promise<Config> {
  const isNamed = namesRepository(process.env);
  if (invocation.hasConfig()) {
    const config = await invocation.config();
    if (isNamed) invocation.tell(`Using ${config.file}, and not RESTIC_REPOSITORY.`);
    return config;
  }
  if (isNamed) return configFromEnvironment(process.env, () => askPassword(invocation.signal));
  throw new Failure(
    'config',
    'There is nothing to browse. Name a config with -c FILE, or set RESTIC_REPOSITORY.',
  );
}

async function askPassword(signal: AbortSignal): Promise<string> {
  if (!process.stdin.isTTY) {
    throw new Failure(
      'config',
      'There is no password. Set RESTIC_PASSWORD, RESTIC_PASSWORD_FILE or RESTIC_PASSWORD_COMMAND.',
    );
  }
  const unseen = new Writable({ write: (_chunk, _encoding, done) => done() });
  const terminal = createInterface({ input: process.stdin, output: unseen, terminal: true });
  process.stderr.write('Password of the repository: ');
  try {
    return await terminal.question('', { signal });
  } catch {
    throw new Failure('interrupted', 'Interrupted.');
  } finally {
    terminal.close();
    process.stderr.write('\n');
  }
}

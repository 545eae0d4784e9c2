import { realpathSync } from 'node:fs';
import { userInfo } from 'node:os';
import type { Command } from 'commander';
import { pageLink } from '../../server/web/token.js';
import { action } from '../command.js';
import type { Invocation } from '../invocation.js';
import { localDaemon } from '../remote/local.js';
import { systemdUnit } from '../systemd-unit.js';

export function daemonCommand(daemon: Command): void {
  // Loaded apart, so that `unit` and `link` start without the server.
  daemon.action(action(async (invocation) => (await import('./daemon-run.js')).daemon(invocation)));

  daemon
    .command('unit')
    .description('print a systemd unit for the daemon')
    .option('--user', 'for systemctl --user')
    .action(action(unit));

  daemon
    .command('link')
    .description("print the link to the running daemon's page, with its token")
    .action(action(link));
}

async function unit(invocation: Invocation, options: { user?: true }): Promise<void> {
  const text = systemdUnit({
    config: await invocation.config(),
    program: [process.execPath, realpathSync(process.argv[1]!)],
    account: options.user ? undefined : userInfo().username,
  });
  invocation.print({ unit: text }, () => text);
}

async function link(invocation: Invocation): Promise<void> {
  const daemon = await localDaemon(invocation);
  const url = pageLink(daemon.url, daemon.token);
  invocation.print({ url, token: daemon.token }, () => url);
}

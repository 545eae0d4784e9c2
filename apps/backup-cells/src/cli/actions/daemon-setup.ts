import { realpathSync } from 'node:fs';
import { userInfo } from 'node:os';
import { pageLink } from '../../server/web/page.js';
import type { Invocation } from '../invocation.js';
import { localDaemon } from '../remote/local.js';
import { systemdUnit } from '../systemd-unit.js';

export async function unit(invocation: Invocation, options: { user?: true }): Promise<void> {
  const text = systemdUnit({
    config: await invocation.config(),
    program: [process.execPath, realpathSync(process.argv[1]!)],
    account: options.user ? undefined : userInfo().username,
  });
  invocation.print({ unit: text }, () => text);
}

export async function link(invocation: Invocation): Promise<void> {
  const daemon = await localDaemon(invocation);
  const url = pageLink(daemon.url, daemon.token);
  invocation.print({ url, token: daemon.token }, () => url);
}

import { posix } from 'node:path';
import type { Duplex } from 'node:stream';
import { processStore } from './process-store.js';
import { remoteStore } from './remote-store.js';
import { NeedsRestic, splitCommand, type ResticSettings } from './restic-settings.js';
import { SftpClient } from './sftp-client.js';
import { layoutPath, type Files, type Store } from './store.js';

export const sftpOptions = ['command', 'args'];

const urlForm = /^\/\/(?:([^/:]*)(?::[^/]*)?@)?(?:\[([^\]]+)\]|([^/:@]+))(?::(\d*))?\/([^?#]*)$/;
/** The user may be `name@domain`. */
const scpForm = /^(?!\/\/)(?:([^:@]*(?:@[^:@]*)?)@)?([^:@]+):(.*)$/s;

/** Starts the `ssh` that restic would start, so the user's config, keys and agent all apply. */
export function sftpStore(settings: ResticSettings): Store {
  const { host, root, command } = sftpTarget(settings);

  async function connect(pipe: Duplex): Promise<Files> {
    const client = new SftpClient(pipe);
    await client.start();
    return {
      list: async (folder) => (await client.list(posix.join(root, folder))) ?? [],
      read: (path, ...part) => client.read(posix.join(root, layoutPath(path)), ...part),
    };
  }

  const store = processStore({ command, connect, stallMilliseconds: 60_000 }, settings);
  return remoteStore(store, host, settings.connections ?? 16);
}

export function sftpTarget({ address, options }: ResticSettings) {
  const { user, host, port, root } = parseAddress(address);
  const [own, args] = [options.get('command'), options.get('args')];
  if (own && args) throw new NeedsRestic('it has both sftp.command and sftp.args');
  const login = [...(port ? ['-p', port] : []), ...(user ? ['-l', user] : [])];
  const command = own
    ? splitCommand(own)
    : ['ssh', host, ...login, ...splitCommand(args ?? ''), '-s', 'sftp'];
  return { host, root, command };
}

function parseAddress(address: string) {
  const url = urlForm.exec(address);
  if (url) {
    const [, user = '', ipv6, name, port, path] = url;
    const host = decodeURIComponent((ipv6 ?? name)!);
    return { user: decodeURIComponent(user), host, port, root: decodeURIComponent(path!) };
  }
  const [, user, host, root = ''] = scpForm.exec(address) ?? [];
  if (!host) throw new NeedsRestic('its address has an unknown form');
  return { user, host, port: undefined, root };
}

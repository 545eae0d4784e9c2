import { execFileSync } from 'node:child_process';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { userInfo } from 'node:os';
import { join } from 'node:path';
import { freePort } from './ports.mjs';
import { program } from './programs.mjs';
import { scratchFolder } from './scratch.mjs';
import { startServer } from './server.mjs';

/**
 * Starts OpenSSH's server on a free loopback port. It lets this user in with a new key, for SFTP
 * only, and relative paths start at `home`.
 *
 * `bin` holds an `ssh` that reads `config` in place of the user's own. There the server is the
 * host `nas`, and every other name leads to it too.
 *
 * @param {string} home
 */
export async function startSshd(home) {
  const port = await freePort();
  const bin = scratchFolder('sshd');
  const [hostKey, key, config] = ['host-key', 'key', 'ssh_config'].map((name) => join(bin, name));
  for (const file of [hostKey, key]) {
    execFileSync(program('ssh-keygen'), ['-q', '-t', 'ed25519', '-N', '', '-f', String(file)]);
  }
  /** @type {(name: string, lines: string[]) => void} */
  const write = (name, lines) =>
    writeFileSync(join(bin, name), `${lines.join('\n')}\n`, { mode: 0o700 });
  write('known_hosts', [`[127.0.0.1]:${port} ${readFileSync(`${hostKey}.pub`, 'utf8')}`]);
  write('ssh', ['#!/bin/sh', `exec "${program('ssh')}" -F "${config}" "$@"`]);
  write('ssh_config', [
    'Host nas',
    `IdentityFile "${key}"`,
    'Host *',
    'HostName 127.0.0.1',
    `Port ${port}`,
    `UserKnownHostsFile "${bin}/known_hosts"`,
    'IdentityFile none',
    'BatchMode yes',
    'KexAlgorithms curve25519-sha256',
  ]);
  write('sshd_config', [
    `ListenAddress 127.0.0.1:${port}`,
    `HostKey "${hostKey}"`,
    `AuthorizedKeysFile "${key}.pub"`,
    'AuthenticationMethods publickey',
    // Without PAM, sshd refuses an account with no password, as containers have, even with a key.
    'UsePAM yes',
    'PidFile none',
    'StrictModes no',
    'DisableForwarding yes',
    'Subsystem sftp internal-sftp',
    `ForceCommand internal-sftp -d ${home}`,
  ]);
  const { uid, username } = userInfo();
  // As root, sshd needs the empty folder that its service would have made.
  if (uid === 0) mkdirSync('/run/sshd', { recursive: true });
  const server = await startServer({
    command: program('sshd'),
    args: ['-D', '-e', '-f', join(bin, 'sshd_config')],
    ready: /Server listening/,
  });
  return { ...server, port, bin, key, user: username };
}

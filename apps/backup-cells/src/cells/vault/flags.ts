import { join } from 'node:path';
import { Failure } from '../../modules/errors/failure.js';
import { parseSize } from '../../modules/text/units.js';
import { activatedSocket } from './http/address.js';
import type { TlsOptions } from './http/certificates.js';
import { checkOptions } from './options.js';
import type { VaultSettings } from './running-vault.js';
import { folderStorage } from './storage/folder-storage.js';
import { rcloneStorage } from './storage/rclone-storage.js';

/** The options of `serve`, as commander gives them. */
export interface ServeFlags {
  path?: string;
  rclone?: string;
  listen?: string;
  auth?: boolean;
  htpasswdFile?: string;
  usersFile?: string;
  proxyAuthUsername?: string;
  trustedProxy?: string[];
  privateRepos?: boolean;
  appendOnly?: boolean;
  maxSize?: string;
  verifyUpload?: boolean;
  groupAccessibleRepos?: boolean;
  tls?: boolean;
  tlsCert?: string;
  tlsKey?: string;
  tlsMinVer?: '1.2' | '1.3';
  tlsClientCa?: string;
  prometheus?: boolean;
  prometheusNoAuth?: boolean;
  log?: string;
  debug?: boolean;
}

const defaultNames = {
  '--htpasswd-file': '.htpasswd',
  '--users-file': '.users.yml',
  '--tls-cert': 'public_key',
  '--tls-key': 'private_key',
};

/** The file that a flag names, or else its usual place in the data folder. */
export function fileOf(
  flag: keyof typeof defaultNames,
  given: string | undefined,
  path: string | undefined,
): string {
  if (given) return given;
  if (path) return join(path, defaultNames[flag]);
  throw new Failure('usage', `Give --path, or name the file with ${flag}.`);
}

export function settingsOf(flags: ServeFlags): VaultSettings {
  const { path, rclone, privateRepos = false } = flags;
  if (!path && !rclone)
    throw new Failure('usage', 'Say where the backups go, with --path DIR or --rclone REMOTE.');
  const maxSize = parseSize(flags.maxSize ?? '0');
  if (maxSize === undefined) {
    throw new Failure(
      'usage',
      `--max-size ${flags.maxSize} is no size. Give bytes, or a size such as 500G.`,
    );
  }

  const noAuth = flags.auth === false;
  const hasOtherLogin = noAuth || flags.proxyAuthUsername || flags.tlsClientCa;
  const settings = {
    listen: activatedSocket(process.env, process.pid) ?? flags.listen,
    noAuth,
    htpasswdFile: hasOtherLogin
      ? flags.htpasswdFile
      : fileOf('--htpasswd-file', flags.htpasswdFile, path),
    usersFile:
      flags.usersFile || path
        ? {
            path: fileOf('--users-file', flags.usersFile, path),
            isOptional: !flags.usersFile,
            privateRepos,
          }
        : undefined,
    proxyAuthUsername: flags.proxyAuthUsername,
    trustedProxies: flags.trustedProxy,
    tls: tlsOf(flags),
    appendOnly: flags.appendOnly,
    privateRepos,
    maxSize,
    noVerifyUpload: flags.verifyUpload === false,
    prometheus: flags.prometheus,
    prometheusNoAuth: flags.prometheusNoAuth,
    log: flags.log,
  };
  checkOptions(settings);
  const groupAccessible = flags.groupAccessibleRepos ?? false;
  return {
    ...settings,
    storage: rclone ? rcloneStorage(rclone) : folderStorage(path!, { groupAccessible }),
  };
}

function tlsOf({
  tls,
  tlsCert,
  tlsKey,
  tlsClientCa,
  tlsMinVer,
  path,
}: ServeFlags): TlsOptions | undefined {
  if (!tls) {
    if (!tlsCert && !tlsKey && !tlsClientCa) return undefined;
    throw new Failure('usage', '--tls-cert, --tls-key and --tls-client-ca need --tls.');
  }
  // An unset shell variable must not switch a way to log in off.
  if (tlsClientCa === '') throw new Failure('usage', '--tls-client-ca needs a file.');
  return {
    cert: fileOf('--tls-cert', tlsCert, path),
    key: fileOf('--tls-key', tlsKey, path),
    clientCa: tlsClientCa,
    minVersion: tlsMinVer,
  };
}

import { accessSync, constants, existsSync, readdirSync, statSync } from 'node:fs';
import { delimiter, join } from 'node:path';

/**
 * Every system program that the tests run, with the package that holds it for each package
 * manager. `npm test` installs those that are missing.
 */
export const PROGRAMS = {
  restic: { apt: 'restic', dnf: 'restic', brew: 'restic' },
  initdb: { apt: 'postgresql', dnf: 'postgresql-server', brew: 'postgresql' },
  postgres: { apt: 'postgresql', dnf: 'postgresql-server', brew: 'postgresql' },
  psql: { apt: 'postgresql-client', dnf: 'postgresql', brew: 'postgresql' },
  pg_dump: { apt: 'postgresql-client', dnf: 'postgresql', brew: 'postgresql' },
  pgbouncer: { apt: 'pgbouncer', dnf: 'pgbouncer', brew: 'pgbouncer' },
  mariadbd: { apt: 'mariadb-server', dnf: 'mariadb-server', brew: 'mariadb' },
  'mariadb-install-db': { apt: 'mariadb-server', dnf: 'mariadb-server', brew: 'mariadb' },
  mariadb: { apt: 'mariadb-client', dnf: 'mariadb', brew: 'mariadb' },
  'nats-server': { apt: 'nats-server', dnf: 'nats-server', brew: 'nats-server' },
  chromium: { apt: 'chromium', dnf: 'chromium' },
  nginx: { apt: 'nginx', dnf: 'nginx', brew: 'nginx' },
  podman: { apt: 'podman', dnf: 'podman', brew: 'podman' },
  // Podman runs it for an ordinary user.
  newuidmap: { apt: 'uidmap', dnf: 'shadow-utils' },
  promtool: { apt: 'prometheus', brew: 'prometheus' },
  rclone: { apt: 'rclone', dnf: 'rclone', brew: 'rclone' },
  ssh: { apt: 'openssh-client', dnf: 'openssh-clients', brew: 'openssh' },
  'ssh-keygen': { apt: 'openssh-client', dnf: 'openssh', brew: 'openssh' },
  'ssh-agent': { apt: 'openssh-client', dnf: 'openssh-clients', brew: 'openssh' },
  'ssh-add': { apt: 'openssh-client', dnf: 'openssh-clients', brew: 'openssh' },
  sshd: { apt: 'openssh-server', dnf: 'openssh-server', brew: 'openssh' },
  'swift-config': { apt: 'swift' },
  'systemd-analyze': { apt: 'systemd', dnf: 'systemd' },
  htpasswd: { apt: 'apache2-utils', dnf: 'httpd-tools', brew: 'httpd' },
  openssl: { apt: 'openssl', dnf: 'openssl', brew: 'openssl' },
  tmux: { apt: 'tmux', dnf: 'tmux', brew: 'tmux' },
  python3: { apt: 'python3', dnf: 'python3', brew: 'python' },
  strace: { apt: 'strace', dnf: 'strace' },
  unshare: { apt: 'util-linux', dnf: 'util-linux' },
  'systemd-socket-activate': { apt: 'systemd', dnf: 'systemd' },
  unzip: { apt: 'unzip', dnf: 'unzip', brew: 'unzip' },
};

/** @typedef {keyof typeof PROGRAMS} Program */

const DEBIAN_POSTGRES = '/usr/lib/postgresql';

/** Debian keeps its servers off an ordinary user's PATH. */
function searchFolders() {
  const versions = existsSync(DEBIAN_POSTGRES) ? readdirSync(DEBIAN_POSTGRES) : [];
  return [
    ...versions.sort((a, b) => Number(b) - Number(a)).map((v) => join(DEBIAN_POSTGRES, v, 'bin')),
    ...(process.env.PATH ?? '').split(delimiter).filter(Boolean),
    '/usr/sbin',
  ];
}

/** @param {string} path */
function isProgram(path) {
  try {
    accessSync(path, constants.X_OK);
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

/**
 * The full path of any program, if it is installed.
 *
 * @param {string} name
 */
export function locate(name) {
  const names = name === 'chromium' ? [name, 'chromium-browser', 'google-chrome'] : [name];
  return searchFolders()
    .flatMap((folder) => names.map((each) => join(folder, each)))
    .find(isProgram);
}

/**
 * The full path of a program that a test needs. A missing one fails the test.
 *
 * @param {Program} name
 */
export function program(name) {
  if (!Object.hasOwn(PROGRAMS, name)) {
    throw new Error(`Add ${name} to scripts/testbed/programs.mjs, so that "npm test" installs it.`);
  }
  const path = locate(name);
  if (path) return path;
  throw new Error(
    `${name} is not installed. "npm test" installs it (Debian's package: ${PROGRAMS[name].apt}).`,
  );
}

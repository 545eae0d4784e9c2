import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { createInterface } from 'node:readline/promises';
import { run, Stop } from '../command.mjs';
import { locate, PROGRAMS } from '../testbed/programs.mjs';

/** @typedef {import('../testbed/programs.mjs').Program} Program */
/** @typedef {'apt' | 'dnf' | 'brew'} Manager */

/** @type {Record<Manager, { program: string, commands: (packages: string) => string[] }>} */
const MANAGERS = {
  apt: {
    program: 'apt-get',
    commands: (packages) => [
      'apt-get update -q',
      `env DEBIAN_FRONTEND=noninteractive apt-get install -qy --no-install-recommends ${packages}`,
    ],
  },
  dnf: { program: 'dnf', commands: (packages) => [`dnf install -y ${packages}`] },
  brew: { program: 'brew', commands: (packages) => [`brew install ${packages}`] },
};

/**
 * Decides how missing programs get installed.
 *
 * @param {Program[]} missing
 * @param {{ manager?: Manager, isRoot: boolean, hasSudo: boolean, canAsk: boolean }} machine
 */
export function planInstall(missing, { manager, isRoot, hasSudo, canAsk }) {
  /** @type {(name: Program) => string | undefined} */
  const packageOf = (name) => manager && Object(PROGRAMS[name])[manager];
  const packages = [...new Set(missing.flatMap((name) => packageOf(name) ?? []))];
  const needsRoot = !isRoot && manager !== 'brew';
  const prefix = needsRoot && hasSudo ? 'sudo ' : '';
  const commands = manager && packages.length ? MANAGERS[manager].commands(packages.join(' ')) : [];
  const mayAsk = canAsk && (hasSudo || !needsRoot);
  return {
    unpackaged: missing.filter((name) => !packageOf(name)),
    commands: commands.map((command) => prefix + command),
    prefix,
    needsRoot,
    consent: isRoot ? 'given' : mayAsk ? 'ask' : 'none',
  };
}

/**
 * Installs those of the programs that are missing: at once as root, and after asking otherwise.
 * Where it cannot, it stops with the command to run.
 *
 * @param {Program[]} programs
 */
export async function installPrograms(programs) {
  const missing = programs.filter((name) => !locate(name));
  if (missing.length === 0) return;
  const managers = /** @type {Manager[]} */ (Object.keys(MANAGERS));
  const { unpackaged, commands, prefix, needsRoot, consent } = planInstall(missing, {
    manager: managers.find((name) => locate(MANAGERS[name].program)),
    isRoot: process.getuid?.() === 0,
    hasSudo: Boolean(locate('sudo')),
    canAsk: Boolean(process.stdin.isTTY),
  });
  if (unpackaged.length > 0) {
    const names = unpackaged.join(', ');
    console.error(
      `No package is known here for: ${names}. What needs them fails until they are on PATH.`,
    );
  }
  if (commands.length === 0) return;

  const listing = commands.map((command) => `  ${command}`).join('\n');
  console.error(`Missing: ${missing.join(', ')}`);
  if (consent === 'none' || (consent === 'ask' && !(await agrees(listing)))) {
    throw new Stop(
      `Run this${needsRoot && !prefix ? ' as root' : ''}, then try again:\n${listing}`,
    );
  }

  const unitsBefore = enabledUnits();
  for (const command of commands) {
    console.error(`$ ${command}`);
    // One unreachable source fails an update, yet the others may serve; the install will tell.
    if (command.includes('apt-get update')) spawnSync(command, { shell: true, stdio: [0, 2, 2] });
    else run(command.split(' '), { stdio: [0, 2, 2] });
  }
  // Debian starts each server that it installs, some on every address. The tests start their own.
  const added = unitsBefore && enabledUnits()?.filter((unit) => !unitsBefore.includes(unit));
  if (added?.length) {
    const now = existsSync('/run/systemd/system') ? ['--now'] : [];
    run([...`${prefix}systemctl disable`.split(' '), ...now, ...added], { stdio: [0, 2, 2] });
  }
}

/** @param {string} listing */
async function agrees(listing) {
  const terminal = createInterface({ input: process.stdin, output: process.stderr });
  const answer = await terminal.question(`${listing}\nRun this now? [y/N] `).catch(() => '');
  terminal.close();
  return /^y(es)?$/i.test(answer.trim());
}

/** The systemd units that start at boot; undefined without systemd. */
function enabledUnits() {
  const args = ['list-unit-files', '--state=enabled', '--no-legend'];
  const { status, stdout } = spawnSync('systemctl', args, { encoding: 'utf8' });
  return status === 0 ? [...(stdout.match(/^\S+/gm) ?? [])] : undefined;
}

import { execFileSync } from 'node:child_process';
import { copyFileSync, existsSync, mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { locate } from './programs.mjs';
import { scratchFolder } from './scratch.mjs';

const KEYRING = '/usr/share/keyrings/debian-archive-keyring.gpg';

/** The Debian mirror in apt's sources, if this machine has one. */
export function debianMirror() {
  if (!locate('apt-get') || !existsSync(KEYRING)) return undefined;
  const format = ['--no-release-info', '--format', '$(RELEASE) $(REPO_URI)'];
  const sources = execFileSync('apt-get', ['indextargets', ...format], { encoding: 'utf8' });
  return sources.match(/^(?:bullseye|bookworm|trixie|forky|sid|stable|testing) (\S+)$/m)?.[1];
}

/**
 * Copies one program out of a package of any Debian release. apt checks the signatures, but works
 * on lists of its own, so this needs no root and changes nothing in the system.
 *
 * @param {{ mirror: string, release: string, name: string }} source the package and its program
 *   share `name`
 * @param {string} folder
 */
export function fetchDebianProgram({ mirror, release, name }, folder) {
  const work = scratchFolder('apt');
  mkdirSync(join(work, 'lists/partial'), { recursive: true });
  writeFileSync(join(work, 'status'), '');
  writeFileSync(join(work, 'sources.list'), `deb [signed-by=${KEYRING}] ${mirror} ${release} main`);
  const settings = [
    `Dir::Etc::SourceList=${work}/sources.list`,
    'Dir::Etc::SourceParts=-',
    `Dir::State::Lists=${work}/lists`,
    `Dir::State::status=${work}/status`,
    `Dir::Cache=${work}`,
    'Acquire::Languages=none',
    'Acquire::Retries=3',
  ].flatMap((setting) => ['-o', setting]);
  /** @type {(command: string, args: string[]) => unknown} */
  const run = (command, args) => execFileSync(command, args, { cwd: work, stdio: 'pipe' });

  run('apt-get', [...settings, 'update', '--error-on=any']);
  run('apt-get', [...settings, 'download', name]);
  run('dpkg-deb', ['-x', ...readdirSync(work).filter((file) => file.endsWith('.deb')), 'files']);
  copyFileSync(join(work, 'files/usr/bin', name), join(folder, name));
}

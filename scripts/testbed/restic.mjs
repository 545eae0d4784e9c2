import { join } from 'node:path';
import { cachedFolder } from './cache.mjs';
import { debianMirror, fetchDebianProgram } from './debian.mjs';

export { createRepository } from './restic-repository.mjs';

/** The oldest and the newest restic that are tested. */
export const RESTIC_VERSIONS = /** @type {const} */ (['0.14', '0.18']);

/** @typedef {(typeof RESTIC_VERSIONS)[number]} ResticVersion */

/**
 * @param {string} name
 * @param {string} version
 * @param {string} release the Debian release that has this version
 * @param {string} variable names a copy that the user supplies
 */
function pinnedProgram(name, version, release, variable) {
  const supplied = process.env[variable];
  if (supplied) return supplied;
  const folder = cachedFolder(`${name}-${version}`, (draft) => {
    const mirror = debianMirror();
    if (!mirror) {
      throw new Error(
        `The tests need ${name} ${version}, and apt has no Debian mirror here to fetch it from. ` +
          `Download it from restic's releases, and set ${variable} to its path.`,
      );
    }
    fetchDebianProgram({ mirror, release, name }, draft);
  });
  return join(folder, name);
}

/**
 * The path of a restic, which is fetched on first use. It is alone in its folder, so the folder
 * can go on a PATH.
 *
 * @param {ResticVersion} version
 */
export function resticPath(version) {
  const variable = `CELLWORK_RESTIC_${version.replace('.', '_')}`;
  return pinnedProgram('restic', version, version === '0.14' ? 'bookworm' : 'trixie', variable);
}

/** The path of restic's own REST server, which is fetched on first use. */
export function restServerPath() {
  return pinnedProgram('restic-rest-server', '0.13', 'trixie', 'CELLWORK_REST_SERVER');
}

/** The restic that `RESTIC_UNDER_TEST` chooses; by default the newest. */
export function resticUnderTest() {
  const chosen = process.env.RESTIC_UNDER_TEST || '0.18';
  const version = RESTIC_VERSIONS.find((each) => each === chosen);
  if (!version) {
    throw new Error(`RESTIC_UNDER_TEST is "${chosen}". Use ${RESTIC_VERSIONS.join(' or ')}.`);
  }
  return { version, path: resticPath(version) };
}

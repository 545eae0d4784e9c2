// npm start: backs up this checkout's sources in a scratch folder, and proves that they restore.
import { randomBytes } from 'node:crypto';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT, tool } from './checkout.mjs';
import { main, run, Stop } from './command.mjs';
import { installPrograms } from './setup/system-packages.mjs';
import { installAndBuild } from './setup/workspaces.mjs';
import { scratchFolder } from './testbed/scratch.mjs';

const SOURCES = ['apps', 'packages', 'scripts'].map((name) => join(ROOT, name));
const EXCLUDED = ['node_modules', '.turbo'];

await main(async () => {
  await installPrograms(['restic']);
  await installAndBuild();

  const folder = scratchFolder('tour');
  const config = `state_dir: ./state
repositories:
  local:
    location: ./repo
    password_file: ./password
plans:
  sources:
    repository: local
    paths: ${JSON.stringify(SOURCES)}
    exclude: [${EXCLUDED.join(', ')}]
    retention: { last: 3, daily: 7 }
`;
  writeFileSync(join(folder, 'password'), randomBytes(24).toString('hex'), { mode: 0o600 });
  writeFileSync(join(folder, 'backup-cells.yml'), config);
  console.log(`In the scratch folder ${folder}, backup-cells.yml is:\n\n${config.trimEnd()}`);

  /** @param {string} command */
  function backupCells(command) {
    console.log(`\n$ backup-cells ${command}`);
    // The config is named outright, so that the user's own is never picked up.
    const words = [tool('backup-cells'), '-c', 'backup-cells.yml', ...command.split(' ')];
    const env = { ...process.env, XDG_CACHE_HOME: join(folder, 'cache') };
    run([process.execPath, ...words], { cwd: folder, env });
  }
  for (const command of ['init', 'backup', 'forget', 'check', 'restore sources --to restored']) {
    backupCells(command);
  }
  const files = SOURCES.flatMap(filesUnder);
  for (const file of files) {
    if (!readFileSync(file).equals(readFileSync(join(folder, 'restored', file)))) {
      throw new Stop(`The restored copy of ${file} differs from the original.`);
    }
  }
  console.log(`\nAll ${files.length} restored files match their originals, byte for byte.`);
  backupCells('audit list');

  console.log(`
The scratch folder is removed now. To back up a folder of your own, run these here:

  npx backup-cells config init ~/Documents /mnt/disk/backups   # a folder, and where it goes
  npx backup-cells init   # creates the repository
  npx backup-cells run    # backup, forget, check

Keep a copy of the password away from this machine: nothing can be restored without it.
The manual is in docs/backup/.`);
});

/**
 * @param {string} folder
 * @returns {string[]}
 */
function filesUnder(folder) {
  return readdirSync(folder, { withFileTypes: true }).flatMap((entry) => {
    const path = join(folder, entry.name);
    if (EXCLUDED.includes(entry.name)) return [];
    return entry.isDirectory() ? filesUnder(path) : entry.isFile() ? [path] : [];
  });
}

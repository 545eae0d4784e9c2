// npm run bench [SUBJECT [-- ARGUMENTS…]]
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { foldersWith } from '../scripts/checkout.mjs';
import { main, run, Stop } from '../scripts/command.mjs';
import { installPrograms } from '../scripts/setup/system-packages.mjs';
import { installAndBuild, isInstalled } from '../scripts/setup/workspaces.mjs';

await main(async ([chosen, ...args]) => {
  const subjects = foldersWith('bench', 'run.mjs');
  if (chosen && !subjects.includes(chosen)) {
    throw new Stop(`There is no benchmark "${chosen}". There are: ${subjects.join(', ')}.`);
  }
  await installPrograms(['restic', 'postgres', 'psql', 'nats-server']);
  await installAndBuild();

  const failed = [];
  for (const subject of chosen ? [chosen] : subjects) {
    console.log(`\n== ${subject}`);
    const cwd = join(import.meta.dirname, subject);
    try {
      installPeers(cwd);
      run([process.execPath, 'run.mjs', ...args], { cwd });
    } catch (error) {
      if (!(error instanceof Stop)) throw error;
      console.error(error.message);
      failed.push(subject);
    }
  }
  if (failed.length > 0) throw new Stop(`Failed: ${failed.join(', ')}`);
});

/** @param {string} cwd */
function installPeers(cwd) {
  if (!existsSync(join(cwd, 'package.json'))) return;
  const isLocked = existsSync(join(cwd, 'package-lock.json'));
  if (isLocked && isInstalled(cwd)) return;
  const install = isLocked ? ['ci'] : ['install', '--no-package-lock'];
  run(['npm', ...install, '--no-audit', '--no-fund'], { cwd, stdio: ['ignore', 2, 2] });
}

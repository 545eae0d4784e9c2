// npm run soak [NAME…]
import { existsSync, readdirSync } from 'node:fs';
import { basename, join } from 'node:path';
import { WORKSPACES } from './checkout.mjs';
import { main, run, Stop } from './command.mjs';
import { installPrograms } from './setup/system-packages.mjs';
import { installAndBuild } from './setup/workspaces.mjs';
import { PROGRAMS } from './testbed/programs.mjs';

const SOAKS = WORKSPACES.flatMap(({ folder }) => {
  const soaks = join(folder, 'test/soak');
  return (existsSync(soaks) ? readdirSync(soaks) : [])
    .filter((file) => file.endsWith('.mjs'))
    .map((file) => ({ name: basename(file, '.mjs'), script: join(soaks, file), cwd: folder }));
});

await main(async (names) => {
  const known = SOAKS.map(({ name }) => name);
  const unknown = names.find((name) => !known.includes(name));
  if (unknown) throw new Stop(`There is no soak "${unknown}". There are: ${known.join(', ')}.`);
  await installPrograms(/** @type {(keyof typeof PROGRAMS)[]} */ (Object.keys(PROGRAMS)));
  await installAndBuild();

  const failed = [];
  for (const { name, script, cwd } of SOAKS) {
    if (names.length > 0 && !names.includes(name)) continue;
    console.log(`\n== ${name}`);
    try {
      run([process.execPath, script], { cwd });
    } catch (error) {
      if (!(error instanceof Stop)) throw error;
      failed.push(name);
    }
  }
  if (failed.length > 0) throw new Stop(`Failed: ${failed.join(', ')}`);
});

// npm run starter FOLDER [conduit]: copies an example project out of the checkout, with the packed libraries.
import { cpSync, existsSync, readdirSync } from 'node:fs';
import { basename, join, resolve } from 'node:path';
import { ROOT } from './checkout.mjs';
import { main, Stop } from './command.mjs';
import { installAndBuild } from './setup/workspaces.mjs';

// A lock file, from an install in the example's own folder, would pin tarballs of an older build.
const LEFT_BEHIND = /^(expected\.txt|dist|node_modules|package-lock\.json|\.env|conduit\.db.*)$/;

await main(async ([name, example = 'starter']) => {
  if (!name || !['starter', 'conduit'].includes(example))
    throw new Stop('Usage: npm run starter FOLDER [conduit]');
  const folder = resolve(process.env.INIT_CWD ?? '.', name);
  if (existsSync(folder) && readdirSync(folder).length > 0) {
    throw new Stop(`${folder} is not empty. Name a new folder.`);
  }
  await installAndBuild();
  cpSync(join(ROOT, 'examples', example), folder, {
    recursive: true,
    filter: (path) => !LEFT_BEHIND.test(basename(path)),
  });
  console.log(`Your project is in ${folder}. There, run:\n\n  npm install\n  npm start`);
});

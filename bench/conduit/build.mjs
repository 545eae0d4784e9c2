import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { readJson, ROOT } from '../../scripts/checkout.mjs';

const EXAMPLE = join(ROOT, 'examples/conduit');
const NEST = 'dist/bench/conduit/nest/main.js';

/** Compiles and bundles both services by the example's own `bundle` script, and gives their files. */
export function build() {
  const recipe = readJson(join(EXAMPLE, 'package.json')).scripts.bundle;
  const env = { ...process.env, PATH: `${join(ROOT, 'node_modules/.bin')}:${process.env.PATH}` };
  const run = (command, cwd) =>
    execFileSync('sh', ['-c', command], { cwd, env, stdio: 'pipe', encoding: 'utf8' });
  run(recipe, EXAMPLE);
  run(recipe.replace('dist/server.js', NEST), import.meta.dirname);
  const files = (folder, plain) => ({
    plain: join(folder, plain),
    bundle: join(folder, 'dist/conduit.mjs'),
  });
  return { cellwork: files(EXAMPLE, 'dist/server.js'), nest: files(import.meta.dirname, NEST) };
}

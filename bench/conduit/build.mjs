import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { readJson, ROOT } from '../../scripts/checkout.mjs';

const EXAMPLE = join(ROOT, 'examples/conduit');

/** Compiles and bundles each service by the example's own `bundle` script, and gives their files. */
export function build() {
  const recipe = readJson(join(EXAMPLE, 'package.json')).scripts.bundle;
  const env = { ...process.env, PATH: `${join(ROOT, 'node_modules/.bin')}:${process.env.PATH}` };
  const make = (cwd, plain, bundle) => {
    const command = recipe.replace('dist/server.js', plain).replace('dist/conduit.mjs', bundle);
    execFileSync('sh', ['-c', command], { cwd, env, stdio: 'pipe', encoding: 'utf8' });
    return { plain: join(cwd, plain), bundle: join(cwd, bundle) };
  };
  return {
    cellwork: make(EXAMPLE, 'dist/server.js', 'dist/conduit.mjs'),
    nest: make(import.meta.dirname, 'dist/bench/conduit/nest/main.js', 'dist/nest.mjs'),
    bare: make(import.meta.dirname, 'dist/bench/conduit/bare.js', 'dist/bare.mjs'),
  };
}

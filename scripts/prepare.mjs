// npm's `prepare` step: it builds after an install, here or from a git URL, and for packing.
import { realpathSync } from 'node:fs';
import { ROOT } from './checkout.mjs';
import { main, run } from './command.mjs';

const { INIT_CWD = ROOT, npm_command: command = '' } = process.env;
const isInCheckout = `${realpathSync(INIT_CWD)}/`.startsWith(`${ROOT}/`);

await main(async () => {
  try {
    run(['npm', 'run', '--silent', 'build'], { stdio: ['ignore', 2, 2] });
  } catch (error) {
    // Changing dependencies in a checkout must work while its code is half written.
    if (!(isInCheckout && ['install', 'uninstall', 'update'].includes(command))) throw error;
    console.error('The packages are installed, but the build failed. `npm run build` repeats it.');
  }
});

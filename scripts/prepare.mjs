// npm's `prepare` step: it builds for `npm ci`, for packing and for an install from a git URL.
import { realpathSync } from 'node:fs';
import { ROOT } from './checkout.mjs';
import { main, run } from './command.mjs';

const { INIT_CWD = ROOT, npm_command: command = '' } = process.env;
const isInCheckout = `${realpathSync(INIT_CWD)}/`.startsWith(`${ROOT}/`);

// Changing dependencies in a checkout must work while its code is half written.
if (!(isInCheckout && ['install', 'uninstall', 'update'].includes(command))) {
  await main(async () => run(['npm', 'run', '--silent', 'build'], { stdio: ['ignore', 2, 2] }));
}

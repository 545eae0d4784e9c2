// npm run example NAME [-- ARGUMENTS…]
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { main, Stop } from '../scripts/command.mjs';
import { compileExamples, EXAMPLES, runExample, serversOf } from '../scripts/examples.mjs';
import { installPrograms } from '../scripts/setup/system-packages.mjs';
import { installAndBuild } from '../scripts/setup/workspaces.mjs';
import { scratchFolder } from '../scripts/testbed/scratch.mjs';

await main(async ([name, ...given]) => {
  const usage = `Usage: npm run example NAME\n\n${EXAMPLES.map((each) => `  ${each}`).join('\n')}`;
  if (!name) return console.log(usage);
  if (!EXAMPLES.includes(name)) throw new Stop(`There is no example "${name}".\n${usage}`);

  const needs = serversOf(name);
  // A service is run as its copy would be: on the caller's own servers, or else on a scratch file.
  const serves = given.includes('--serve');
  if (serves && name !== 'conduit') throw new Stop('Only the example "conduit" takes --serve.');
  if (needs.nats && !serves) await installPrograms(['nats-server']);
  if (needs.postgres && !serves) await installPrograms(['postgres']);
  await installAndBuild();
  // An error in another example is no reason to refuse this one.
  const { output } = await compileExamples();
  if (output.includes(`examples/${name}/`)) throw new Stop(output);

  /** @type {Parameters<typeof runExample<number>>[1]} */
  const launch = async ([command = '', ...args], options) => {
    const child = spawn(command, [...args, ...given], { ...options, stdio: 'inherit' });
    process.on('SIGTERM', () => child.kill());
    const [status] = await once(child, 'exit');
    return status ?? 1;
  };
  if (!serves) return runExample(name, launch);
  const script = join(import.meta.dirname, 'dist', name, 'server.js');
  return launch([process.execPath, script], { cwd: scratchFolder(name), env: process.env });
});

// npm run example NAME [-- ARGUMENTS…]
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { main, Stop } from '../scripts/command.mjs';
import { compileExamples, EXAMPLES, runExample, serversOf } from '../scripts/examples.mjs';
import { installPrograms } from '../scripts/setup/system-packages.mjs';
import { installAndBuild } from '../scripts/setup/workspaces.mjs';

await main(async ([name, ...given]) => {
  const usage = `Usage: npm run example NAME\n\n${EXAMPLES.map((each) => `  ${each}`).join('\n')}`;
  if (!name) return console.log(usage);
  if (!EXAMPLES.includes(name)) throw new Stop(`There is no example "${name}".\n${usage}`);

  const needs = serversOf(name);
  if (needs.nats) await installPrograms(['nats-server']);
  if (needs.postgres) await installPrograms(['postgres']);
  await installAndBuild();
  // An error in another example is no reason to refuse this one.
  const { output } = await compileExamples();
  if (output.includes(`examples/${name}/`)) throw new Stop(output);

  return runExample(name, async ([command = '', ...args], options) => {
    const [status] = await once(
      spawn(command, [...args, ...given], { ...options, stdio: 'inherit' }),
      'exit',
    );
    return status ?? 1;
  });
});

// npm test [-- [--full] SUITE…]
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { ROOT, WORKSPACES } from './checkout.mjs';
import { main, Stop } from './command.mjs';
import { installPrograms } from './setup/system-packages.mjs';
import { installAndBuild } from './setup/workspaces.mjs';
import { runSuite, summarize } from './suite.mjs';
import { NODE_VERSIONS, nodePath } from './testbed/node.mjs';
import { locate, PROGRAMS } from './testbed/programs.mjs';
import { RESTIC_VERSIONS, resticPath, restServerPath } from './testbed/restic.mjs';

const SUITES = [
  ...WORKSPACES,
  { name: 'project', folder: join(ROOT, 'scripts'), isLibrary: false },
];

// The seeded fault runs are long, and test our logic and not Node, so one version is enough for them.
const FAULT_RUNS = ['**/nats/faults.test.ts', '**/{orders,differential,under-load}.test.ts'];

/** @type {Record<string, string[]>} */
const ONLY_IN_FULL = {
  'backup-cells': [`--project=!restic-${RESTIC_VERSIONS[0]}`],
  project: ['--exclude=checks/install.test.mjs'],
};

const PROGRAM_NAMES = /** @type {(keyof typeof PROGRAMS)[]} */ (Object.keys(PROGRAMS));

await main(async (args) => {
  const isFull = args.includes('--full');
  const chosen = choose(args.filter((arg) => arg !== '--full'));
  console.log(introduction());
  await installPrograms(PROGRAM_NAMES);
  await installAndBuild();
  if (chosen.some((suite) => !suite.isLibrary)) fetchRestics();

  const queue = chosen.map((suite) => ({
    ...suite,
    node: process.execPath,
    flags: isFull ? [] : (ONLY_IN_FULL[suite.name] ?? []),
  }));
  for (const major of isFull ? NODE_VERSIONS : []) {
    const node = nodePath(major);
    if (node === process.execPath) continue;
    for (const suite of chosen.filter(({ isLibrary }) => isLibrary)) {
      queue.push({
        ...suite,
        name: `${suite.name} on Node ${major}`,
        node,
        flags: FAULT_RUNS.map((glob) => `--exclude=${glob}`),
      });
    }
  }

  /** @type {import('./suite.mjs').Counts[]} */
  const results = [];
  /** @param {number} workers */
  async function lane(workers) {
    for (let suite; (suite = queue.shift());) {
      console.log(`Testing ${suite.name}`);
      const start = performance.now();
      const result = await runSuite({ ...suite, workers });
      const seconds = Math.round((performance.now() - start) / 1000);
      if (result.failed > 0) console.log(result.output);
      console.log(
        `${result.failed ? 'FAIL' : 'ok'} ${suite.name} (${summarize([result])}; ${seconds} s)`,
      );
      results.push(result);
    }
  }
  // Tests spend much of their time waiting for servers, so there are more workers than cores.
  const cores = Math.min(availableParallelism(), 8);
  await Promise.all([lane(cores + 1), lane(cores)]);

  console.log(`\n${summarize(results)}`);
  return results.some(({ failed }) => failed > 0) ? 1 : 0;
});

function introduction() {
  const missing = PROGRAM_NAMES.filter((name) => !locate(name));
  const [oldest, newest] = RESTIC_VERSIONS;
  return `All suites take up to 15 minutes on two cores.
  One suite:    npm test -- NAME (${SUITES.map(({ name }) => name).join(', ')})
  One file:     npx vitest run FILE, in its workspace's folder
  As CI does:   npm test -- --full adds restic ${oldest}, Node ${NODE_VERSIONS.join(', ')}, and installs of the packed packages
Unless they are there already, this installs:
  npm packages, in node_modules
  restic ${oldest} and ${newest} and rest-server, in ${process.env.CELLWORK_TEST_CACHE}
  system programs (it asks first, unless you are root): ${missing.join(', ') || 'none is missing'}
`;
}

/** @param {string[]} names */
function choose(names) {
  const known = SUITES.map(({ name }) => name);
  const unknown = names.find((name) => !known.includes(name));
  if (unknown) throw new Stop(`There is no suite "${unknown}". There are: ${known.join(', ')}.`);
  return SUITES.filter(({ name }) => names.length === 0 || names.includes(name));
}

/** Ahead of the tests, so that a download counts against no test's time limit. */
function fetchRestics() {
  const fetches = [...RESTIC_VERSIONS.map((version) => () => resticPath(version)), restServerPath];
  const problems = fetches.flatMap((fetch) => {
    try {
      fetch();
      return [];
    } catch (error) {
      return error instanceof Error ? error.message : String(error);
    }
  });
  if (problems.length > 0) throw new Stop(problems.join('\n'));
}

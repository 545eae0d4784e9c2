import { readFileSync } from 'node:fs';
import { onTestFinished } from 'vitest';
import { startNats } from '../../../scripts/testbed/nats.mjs';
import { createWorkspace } from './workspace.js';

const manual = readFileSync(new URL('../../../docs/backup/fleet.md', import.meta.url), 'utf8');

/** A nats-server with the accounts that the manual gives, for these nodes and `operator`. */
export async function startBroker(nodes) {
  const [, accounts] = /```conf\n([^]*?)```/.exec(manual);
  const config = accounts
    .replace(/^ {4}\{\n[^]*?^ {4}\}\n/m, (user) =>
      nodes.map((node) => user.replaceAll('web-1', node)).join(''),
    )
    .replace(/user: ([\w-]+), password: \$\w+/g, 'user: $1, password: "password-of-$1"');
  const broker = await startNats({ config });
  onTestFinished(() => broker.close());
  return broker;
}

export function createNode(host, broker, database, docs = {}) {
  return createWorkspace({
    host,
    audit: { url: database },
    fleet: { nats: broker.url, user: host, password: `password-of-${host}` },
    daemon: { listen: 0 },
    pipelines: {
      quick: ['backup'],
      loud: [{ command: `sleep 0.5; echo hello from ${host}` }, 'backup'],
    },
    plans: { docs: { pipeline: 'quick', ...docs } },
  });
}

/** `status --fleet`, whatever its exit code. */
export async function fleetOf(workspace) {
  const { stdout, exitCode } = await workspace.cli('--json', 'status', '--fleet');
  const report = JSON.parse(stdout);
  const states = Object.fromEntries(report.nodes.map(({ node, state }) => [node, state]));
  return { ...report, states, exitCode };
}

import type { ResponseOf } from '@cellwork/net';
import type { Command } from 'commander';
import { GetFleet, RemoveNode, type FleetNode } from '../../cells/fleet/contract.js';
import { FleetLink, type Peers } from '../../cells/fleet/fleet-link.js';
import { Failure, messageOf } from '../../modules/errors/failure.js';
import {
  count,
  formatBytes,
  formatDuration,
  formatTime,
  printable,
} from '../../modules/text/format.js';
import { action } from '../command.js';
import { connect, type Cells } from '../connect.js';
import type { Invocation } from '../invocation.js';
import { table } from '../table.js';

type Report = ResponseOf<typeof GetFleet>;

const unreachable: Peers = {
  connected: false,
  nodes: async () => [],
  call: () => Promise.reject(new Failure('network', 'NATS is out of reach.')),
};

/** The log alone still tells much, so NATS being down is no failure here. */
async function connectFleet(invocation: Invocation): Promise<Cells> {
  const { fleet } = (await invocation.config()).settings;
  const join = async () => (await import('../remote/node.js')).joinFleet(invocation);
  const peers =
    fleet &&
    (await join().catch((error: unknown) => {
      invocation.tell(messageOf(error));
      return unreachable;
    }));
  return connect(invocation, ['Fleet', 'Audit'], [{ token: FleetLink, useValue: { peers } }]);
}

export async function fleetStatus(invocation: Invocation, max_age_seconds: number | undefined) {
  const report = await (await connectFleet(invocation)).call(GetFleet, { max_age_seconds });
  invocation.print(report, () => screenOf(report));
  return report.health;
}

export function fleetCommand(fleet: Command): void {
  fleet
    .command('remove <node>')
    .description('take a retired machine off status --fleet')
    .action(action(remove));
}

async function remove(invocation: Invocation, node: string): Promise<void> {
  const removed = await (await connectFleet(invocation)).call(RemoveNode, { node });
  invocation.print(removed, () => `Removed "${node}". Its runs stay in the log.`);
}

function screenOf({ nodes, notes }: Report): string {
  if (nodes.length === 0)
    return [...notes, 'No node has joined the fleet or backed up.'].join('\n');
  const rows = nodes.flatMap(({ node, state, health, plans }) =>
    plans.length === 0
      ? [[node, state, '-', '-', health]]
      : plans.map((plan) => [
          node,
          state,
          plan.plan,
          plan.repository,
          plan.health,
          plan.age_seconds === null ? 'never' : formatDuration(plan.age_seconds * 1000),
          plan.size_bytes === null ? '-' : formatBytes(plan.size_bytes),
          plan.running ? 'running' : plan.next_at ? formatTime(plan.next_at) : '-',
        ]),
  );
  const having = (key: 'state' | 'health', values: string[]) =>
    values
      .map((value) => [nodes.filter((node) => node[key] === value).length, value] as const)
      .flatMap(([amount, value]) => (amount > 0 ? `${amount} ${value}` : []))
      .join(', ');
  const total =
    `${count(nodes.length, 'node')}: ${having('state', ['up', 'silent', 'unknown'])}; ` +
    `${having('health', ['ok', 'warning', 'failed'])}.`;
  const header = ['NODE', 'STATE', 'PLAN', 'REPOSITORY', 'HEALTH', 'AGE', 'SIZE', 'NEXT'];
  const remarks = [...nodes.flatMap(remarksOn), ...notes, total].map(printable);
  return `${table(header, rows)}\n\n${remarks.join('\n')}`;
}

function remarksOn({
  node,
  state,
  last_seen_at,
  waiting,
  plans,
  problems: own,
}: FleetNode): string[] {
  const since = last_seen_at ? ` Its last record is of ${formatTime(last_seen_at)}.` : '';
  return [
    ...(state === 'silent' ? [`${node}: It does not answer.${since}`] : []),
    ...(waiting > 0 ? [`${node}: Not in the audit log yet: ${count(waiting, 'record')}.`] : []),
    ...own.map(({ message }) => `${node}: ${message}`),
    ...plans.flatMap(({ plan, problems }) =>
      problems.map(({ message }) => `${node}, ${plan}: ${message}`),
    ),
  ];
}

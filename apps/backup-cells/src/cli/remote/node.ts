import { IRS, Network, type InputOf, type ResponseOf, type Route } from '@cellwork/net';
import { DescribeNode } from '../../cells/fleet/contract.js';
import { openLink } from '../../cells/fleet/nats-link.js';
import { offer } from '../../cells/fleet/offer.js';
import { order, StartJob, type JobResult, type Order } from '../../cells/schedule/contract.js';
import { failureOf } from '../../modules/errors/failure-reply.js';
import { Failure } from '../../modules/errors/failure.js';
import { createLogger } from '../../modules/logging/logger.js';
import { rememberHost } from '../../modules/state/host.js';
import { suggestion } from '../../modules/text/nearest.js';
import type { Cells } from '../connect.js';
import type { Invocation } from '../invocation.js';
import { checkAnswer, type DaemonClient } from './client.js';
import { followJob } from './follow.js';

/** An operation runs on another node as a job of its daemon, so that it keeps to that one's queue. */
const tasks: Record<string, Order['task']> = {
  'Pipeline:Run': 'run',
  'Backup:Run': 'backup',
  'Forget:Run': 'forget',
  'Forget:Prune': 'prune',
  'Check:Run': 'check',
  'Check:Drill': 'drill',
  'Copy:Run': 'copy',
};

/** Connects to NATS until the command ends. */
export async function joinFleet(invocation: Invocation): Promise<Network> {
  const config = await invocation.config();
  const { fleet } = config.settings;
  if (!fleet) throw new Failure('config', 'The config has no "fleet", so it knows no other node.');
  // Under the daemon's own name, a call to that daemon would never leave this process.
  const node = `${(await rememberHost(config)).name}+cli`;
  const logger = createLogger(config, 'ERROR');
  const link = await openLink({ fleet, node, logger, required: true });
  invocation.defer(() => link.close());
  return link.get(Network);
}

export async function nodeClient(invocation: Invocation, node: string): Promise<DaemonClient> {
  const network = await joinFleet(invocation);
  return async (route, body, options) => {
    try {
      return await checkAnswer(route, await network.call(route, body, { ...options, node }));
    } catch (error) {
      if (!(error instanceof IRS)) throw error;
      if (error.status === 403) {
        throw new Failure('failed', `NATS does not let this user send ${route.name} to "${node}".`);
      }
      if (error.status < 502 || error.status > 504) throw failureOf(error);
      const what = network.connected
        ? `The node "${node}" does not answer`
        : 'NATS is out of reach';
      throw new Failure('network', `${what}.`);
    }
  };
}

/** Another node's cells, as far as it offers them. */
export async function connectNode(invocation: Invocation, node: string): Promise<Cells> {
  const client = await nodeClient(invocation, node);
  const { signal } = invocation;
  const { plans, repositories } = await client(DescribeNode, {}, { signal });
  const among = (kind: string, known: string[]) => async (names: readonly string[]) => {
    const unknown = names.find((name) => !known.includes(name));
    if (unknown === undefined) return names.length > 0 ? [...new Set(names)] : known;
    const hint = suggestion(unknown, known);
    throw new Failure('usage', `The node "${node}" has no ${kind} "${unknown}". ${hint}`);
  };

  return {
    async call<R extends Route>(route: R, body: InputOf<R>) {
      const given = Object.entries(Object(body)).filter(([, value]) => value !== undefined);
      const task = tasks[route.name];
      if (!task) {
        const { request } = offer.find(({ name }) => name === route.name)!;
        const checked = await request!['~standard'].validate(Object.fromEntries(given));
        refuseLocalOptions(checked.issues);
        return client(route, Object.fromEntries(given) as InputOf<R>, { signal });
      }
      const parsed = order.safeParse({ task, ...Object.fromEntries(given) });
      refuseLocalOptions(parsed.error?.issues);
      const job = await client(StartJob, parsed.data!);
      return answerOf(await followJob(invocation, client, job, 'cancel')) as ResponseOf<R>;
    },
    plans: among(
      'plan',
      plans.map(({ name }) => name),
    ),
    repositories: among('repository', repositories),
    holders: async (name) =>
      plans
        .filter((plan) => plan.name === name)
        .flatMap((plan) => [...plan.repositories, ...plan.copies]),
  };
}

/** The node would refuse these too, but not in the command line's words. */
function refuseLocalOptions(issues: readonly { message: string; keys?: string[] }[] = []): void {
  const [issue] = issues;
  if (!issue) return;
  const flags = issue.keys?.map((key) => `--${key.replaceAll('_', '-').replace(/s$/, '')}`);
  throw new Failure(
    'usage',
    flags ? `${flags.join(', ')} cannot be used with --node.` : issue.message,
  );
}

/** What the operation's own route would have answered. */
function answerOf({ job, runs, pipeline }: JobResult): unknown {
  if (pipeline) return { ...pipeline, runs };
  if (runs.length > 0 || job.error === null) return runs;
  throw new Failure(job.error_code ?? 'failed', job.error);
}

import {
  Sender,
  Service,
  type RequestOf,
  type ResponseOf,
  type ServiceHandler,
} from '@cellwork/net';
import { Config } from '../../modules/config/config.js';
import { outlineOf } from '../../modules/config/outline.js';
import { failureOf } from '../../modules/errors/failure-reply.js';
import { Failure } from '../../modules/errors/failure.js';
import { factKinds, FinishRun, LatestRuns } from '../../modules/runs/audit.contract.js';
import { Host } from '../../modules/state/host.js';
import { suggestion } from '../../modules/text/nearest.js';
import { GetSchedule } from '../schedule/contract.js';
import { assessHost, worstHealth } from '../status/health/assess.js';
import { DescribeNode, GetFleet, RemoveNode, type Introduction } from './contract.js';
import { answerWait, NodeDiscovery } from './discovery.js';
import { assessNode } from './members.js';
import { leaveRecord } from './membership.js';

@Service({ scope: 'publish', route: GetFleet })
export class Status implements ServiceHandler {
  constructor(private readonly discovery: NodeDiscovery) {}

  async handle(body: RequestOf<typeof GetFleet>): Promise<ResponseOf<typeof GetFleet>> {
    const { discovery } = this;
    const notes: string[] = [];
    // Nodes work on their answers while the log is read.
    const first = discovery.present();
    const askPresent = async () =>
      new Map((await first).map((node) => [node, discovery.ask(node, false)]));
    const [early, members] = await Promise.all([
      askPresent(),
      discovery.logged().catch((error: unknown) => {
        if (!discovery.peers?.connected) throw error;
        notes.push(`${failureOf(error).message} Only the nodes that answer are shown.`);
      }),
    ]);
    // Loading the database's code may have used up the time of the first survey and answers.
    const present = await (members ? first : discovery.present());
    const names = [...new Set([...present, ...(members?.keys() ?? [])])].sort();
    const deadline = performance.now() + answerWait;
    const answers = await Promise.all(
      names.map(async (node) => {
        if (!members?.has(node)) return discovery.ask(node, true);
        const answer = await early.get(node);
        if (typeof answer === 'object') return answer;
        return discovery.ask(node, false, Math.max(1, Math.ceil(deadline - performance.now())));
      }),
    );
    if (discovery.peers && (!discovery.peers.connected || answers.includes('unknown'))) {
      notes.push('NATS cannot be reached, or refuses this user, so only the log is shown.');
    }

    const now = new Date();
    const nodes = names.map((node, index) => {
      const known = { node, member: members?.get(node), answer: answers[index]! };
      const hasTwin = present.indexOf(node) !== present.lastIndexOf(node);
      return assessNode({ ...known, hasTwin }, now, body.max_age_seconds);
    });
    const healths = [...nodes.map(({ health }) => health), ...notes.map(() => 'warning' as const)];
    return { time: now.toISOString(), health: worstHealth(healths), notes, nodes };
  }
}

@Service({ scope: 'publish', route: DescribeNode })
export class Describe implements ServiceHandler {
  constructor(
    private readonly config: Config,
    private readonly host: Host,
    private readonly sender: Sender,
  ) {}

  async handle(body: RequestOf<typeof DescribeNode>): Promise<Introduction> {
    const { due } = await this.sender.call(GetSchedule);
    const { runs, waiting, log_error } = await this.sender.call(LatestRuns, {
      scope: 'local',
      facts: true,
    });
    const outline = outlineOf(this.config, this.host.name);
    const now = new Date();
    const { plans, problems } = assessHost(outline, runs, now, { hasDaemon: true });
    const isWell = problems.length === 0 && plans.every(({ health }) => health === 'ok');
    const told = body.runs || waiting > 0 || !isWell ? runs : [];
    return {
      ...outline,
      plans: outline.plans.map((it) => ({
        ...it,
        next_at: due.find(({ task, plan }) => task === 'run' && plan === it.name)?.next_at ?? null,
      })),
      repositories: this.config.repositories().map(({ name }) => name),
      waiting,
      runs: told.filter(({ kind }) => !factKinds.includes(kind)),
      facts: told.filter(({ kind }) => kind === 'damage'),
      time: now.toISOString(),
      log_error,
    };
  }
}

@Service({ scope: 'publish', route: RemoveNode })
export class Remove implements ServiceHandler {
  constructor(
    private readonly discovery: NodeDiscovery,
    private readonly host: Host,
    private readonly sender: Sender,
  ) {}

  async handle({ node }: RequestOf<typeof RemoveNode>) {
    const members = await this.discovery.logged();
    const names = [...members.keys()];
    if (!names.includes(node)) {
      throw new Failure('usage', `The fleet has no node "${node}". ${suggestion(node, names)}`);
    }
    if (typeof (await this.discovery.ask(node, false)) === 'object') {
      throw new Failure('failed', `The node "${node}" is up. Stop its daemon first.`);
    }
    await this.sender.call(FinishRun, leaveRecord(this.host.name, node, members.get(node)!.heard));
    return { node };
  }
}

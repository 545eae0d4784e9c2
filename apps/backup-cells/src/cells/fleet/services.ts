import { IRQ, Sender, type RequestOf, type ResponseOf, type ServiceHandler } from '@cellwork/net';
import { Config } from '../../config/config.js';
import { leaveRecord } from '../../fleet/membership.js';
import { assessHost, worstHealth } from '../../health/assess.js';
import { outlineOf } from '../../health/outline.js';
import { failureOf } from '../../runs/failure-reply.js';
import { Failure } from '../../runs/failure.js';
import { Handles } from '../../runs/handles.js';
import { Host } from '../../state/host.js';
import { suggestion } from '../../text/nearest.js';
import { factKinds, FinishRun, LatestRuns } from '../audit/contract.js';
import { GetSchedule } from '../schedule/contract.js';
import { answerWait, Census } from './census.js';
import { DescribeNode, GetFleet, RemoveNode, type Introduction } from './contract.js';
import { assessNode } from './members.js';

@Handles(GetFleet)
export class Status implements ServiceHandler {
  constructor(
    private readonly irq: IRQ<RequestOf<typeof GetFleet>>,
    private readonly census: Census,
  ) {}

  async handle(): Promise<ResponseOf<typeof GetFleet>> {
    const { census } = this;
    const notes: string[] = [];
    // Nodes work on their answers while the log is read.
    const first = census.present();
    const askPresent = async () =>
      new Map((await first).map((node) => [node, census.ask(node, false)]));
    const [early, members] = await Promise.all([
      askPresent(),
      census.logged().catch((error: unknown) => {
        if (!census.peers?.connected) throw error;
        notes.push(`${failureOf(error).message} Only the nodes that answer are shown.`);
      }),
    ]);
    // Loading the database's code may have used up the time of the first survey and answers.
    const present = await (members ? first : census.present());
    const names = [...new Set([...present, ...(members?.keys() ?? [])])].sort();
    const deadline = performance.now() + answerWait;
    const answers = await Promise.all(
      names.map(async (node) => {
        if (!members?.has(node)) return census.ask(node, true);
        const answer = await early.get(node);
        if (typeof answer === 'object') return answer;
        return census.ask(node, false, Math.max(1, Math.ceil(deadline - performance.now())));
      }),
    );
    if (census.peers && (!census.peers.connected || answers.includes('unknown'))) {
      notes.push('NATS cannot be reached, or refuses this user, so only the log is shown.');
    }

    const now = new Date();
    const nodes = names.map((node, index) => {
      const known = { node, member: members?.get(node), answer: answers[index]! };
      const hasTwin = present.indexOf(node) !== present.lastIndexOf(node);
      return assessNode({ ...known, hasTwin }, now, this.irq.body.max_age_seconds);
    });
    const healths = [...nodes.map(({ health }) => health), ...notes.map(() => 'warning' as const)];
    return { time: now.toISOString(), health: worstHealth(healths), notes, nodes };
  }
}

@Handles(DescribeNode)
export class Describe implements ServiceHandler {
  constructor(
    private readonly irq: IRQ<RequestOf<typeof DescribeNode>>,
    private readonly config: Config,
    private readonly host: Host,
    private readonly sender: Sender,
  ) {}

  async handle(): Promise<Introduction> {
    const { due } = await this.sender.call(GetSchedule);
    const { runs, waiting, log_error } = await this.sender.call(LatestRuns, {
      scope: 'local',
      facts: true,
    });
    const outline = outlineOf(this.config, this.host.name);
    const now = new Date();
    const { plans, problems } = assessHost(outline, runs, now, { hasDaemon: true });
    const isWell = problems.length === 0 && plans.every(({ health }) => health === 'ok');
    const told = this.irq.body.runs || waiting > 0 || !isWell ? runs : [];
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

@Handles(RemoveNode)
export class Remove implements ServiceHandler {
  constructor(
    private readonly irq: IRQ<RequestOf<typeof RemoveNode>>,
    private readonly census: Census,
    private readonly host: Host,
    private readonly sender: Sender,
  ) {}

  async handle() {
    const { node } = this.irq.body;
    const members = await this.census.logged();
    const names = [...members.keys()];
    if (!names.includes(node)) {
      throw new Failure('usage', `The fleet has no node "${node}". ${suggestion(node, names)}`);
    }
    if (typeof (await this.census.ask(node, false)) === 'object') {
      throw new Failure('failed', `The node "${node}" is up. Stop its daemon first.`);
    }
    await this.sender.call(FinishRun, leaveRecord(this.host.name, node, members.get(node)!.heard));
    return { node };
  }
}

import { Injectable } from '@cellwork/di';
import { Sender } from '@cellwork/net';
import type { LoggedRun } from '../../modules/records/run-record.js';
import { LatestRuns } from '../../modules/runs/audit.contract.js';
import { ListRuns } from '../audit/contract.js';
import { DescribeNode, introduction, type Introduction } from './contract.js';
import { FleetLink, type Peers } from './fleet-link.js';
import { membersOf, type Member } from './members.js';
import { membershipOperations, membershipOf } from './membership.js';

/** How long nodes get to say that they are there. Those in the log are asked by name anyway. */
const surveyWait = 300;
/** NATS says at once that a node is gone, so only one that hangs takes this long. */
export const answerWait = 3000;

/** Finds out who is in the fleet, from the log and from NATS. */
@Injectable()
export class NodeDiscovery {
  readonly peers: Peers | undefined;

  constructor(
    link: FleetLink,
    private readonly sender: Sender,
  ) {
    this.peers = link.peers;
  }

  async logged(): Promise<Map<string, Member>> {
    const [records, { runs }] = await Promise.all([
      this.#membership(),
      this.sender.call(LatestRuns, { scope: 'fleet', facts: true }),
    ]);
    return membersOf(membershipOf(records), runs);
  }

  async present(): Promise<string[]> {
    const nodes = (await this.peers?.nodes({ wait: surveyWait })) ?? [];
    return nodes.filter(({ serves }) => serves.includes(DescribeNode.name)).map(({ node }) => node);
  }

  async ask(
    node: string,
    runs: boolean,
    timeout = answerWait,
  ): Promise<Introduction | 'silent' | 'unknown'> {
    if (!this.peers?.connected) return 'unknown';
    try {
      return introduction.parse(await this.peers.call(DescribeNode, { runs }, { node, timeout }));
    } catch (error) {
      return Object(error).status === 403 ? 'unknown' : 'silent';
    }
  }

  async #membership(): Promise<LoggedRun[]> {
    const records: LoggedRun[] = [];
    let before: string | undefined;
    do {
      const filter = { operation: membershipOperations, limit: 10_000, before };
      const page = await this.sender.call(ListRuns, filter);
      records.push(...page.runs);
      before = page.next ?? undefined;
    } while (before);
    return records;
  }
}

import { Listener, Sender, type RequestOf } from '@cellwork/net';
import { formatBytes, formatDuration, formatTime } from '../../modules/text/format.js';
import { RunCalendar } from '../audit/contract.js';
import { RaiseCondition } from '../hooks/contract.js';
import { DigestDue } from '../schedule/contract.js';
import { GetStatus, type PlanStatus } from './contract.js';

const outcomes = ['success', 'warning', 'failed', 'cancelled', 'interrupted'] as const;

/** Raises `digest` with each plan's health, the worst first, and the runs that started `since`. */
@Listener({ event: DigestDue })
export class RaiseDigest {
  constructor(private readonly sender: Sender) {}

  async handle({ since }: RequestOf<typeof DigestDue>): Promise<void> {
    const { host, health, plans, problems, unreached, audit } = await this.sender.call(
      GetStatus,
      {},
    );
    const from = new Date(since).toISOString();
    const days = audit.error ? [] : await this.sender.call(RunCalendar, { host, since: from });
    const counts = outcomes.map(
      (outcome) => [outcome, days.reduce((sum, day) => sum + day[outcome], 0)] as const,
    );
    const runs = counts.flatMap(([outcome, amount]) => (amount ? `${amount} ${outcome}` : []));
    const message = [
      `Health: ${health}`,
      audit.error ?? `Runs since ${formatTime(from)}: ${runs.join(', ') || 'none'}`,
      ...['failed', 'warning', 'ok'].flatMap((level) =>
        plans.filter((plan) => plan.health === level).flatMap(linesOf),
      ),
      ...[...problems, ...unreached].map((it) => it.message),
    ].join('\n');
    const fields = { health, ...Object.fromEntries(audit.error ? [] : counts) };
    await this.sender.call(RaiseCondition, { condition: 'digest', message, fields });
  }
}

function linesOf({ plan, repository, health, age_seconds, size_bytes, problems }: PlanStatus) {
  const facts = [
    health,
    ...(age_seconds === null ? [] : [`backed up ${formatDuration(age_seconds * 1000)} ago`]),
    ...(size_bytes === null ? [] : [formatBytes(size_bytes)]),
  ];
  return [
    `${plan} (${repository}): ${facts.join(', ')}`,
    ...problems.map(({ message }) => `  ${message}`),
  ];
}

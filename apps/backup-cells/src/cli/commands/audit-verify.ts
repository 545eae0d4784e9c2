import type { ResponseOf } from '@cellwork/net';
import type { Command } from 'commander';
import { VerifyLog } from '../../cells/audit/contract.js';
import { Failure } from '../../modules/errors/failure.js';
import { exitCodeOfFailure, worstExitCode } from '../../modules/runs/outcome.js';
import { count, printable, printableLines } from '../../modules/text/format.js';
import { action, collect } from '../command.js';
import { connect } from '../connect.js';
import type { Invocation } from '../invocation.js';

type Report = ResponseOf<typeof VerifyLog>;

export function verifyCommand(command: Command): void {
  command
    .argument('[repository...]', 'the repositories to compare with the log (default: all)')
    .option('--log-only', 'open no repository')
    .option('--host <name>', "check only this machine's records")
    .option('--expect <hash>', 'a hash from an earlier verify, which must still be there', collect)
    .option('--accept', 'stop what is found now from failing later verifications')
    .action(action(verify));
}

async function verify(
  invocation: Invocation,
  repositories: string[],
  options: { logOnly?: boolean; host?: string; expect?: string[]; accept?: boolean },
): Promise<number> {
  const { logOnly, host, expect = [], accept } = options;
  const malformed = expect.find((hash) => !/^[\da-f]{64}$/.test(hash));
  if (malformed !== undefined) {
    throw new Failure('usage', `--expect takes all 64 digits of a hash, not "${malformed}".`);
  }
  const cells = await connect(invocation, logOnly ? ['Audit'] : ['Audit', 'Snapshots']);
  const request = { repositories, log_only: logOnly, host, expect, accept };
  const report = await cells.call(VerifyLog, request);
  invocation.print(report, () => textOf(report));
  return worstExitCode([
    report.problems.length > 0 ? 1 : 0,
    ...report.repositories.map(({ error_code }) =>
      error_code ? exitCodeOfFailure(error_code) : 0,
    ),
  ]);
}

function textOf(report: Report): string {
  const { records, chains, repositories, problems, accepted, waiting } = report;
  const lines = [
    `Read ${count(records, 'finished record')} of ${count(chains.length, 'host')}.`,
    ...chains.map(({ host, hash }) => `  ${printable(host)} ends in ${hash}`),
    ...repositories.map(({ repository, snapshots, error }) =>
      error === null
        ? `Looked for ${count(snapshots, 'snapshot')} in ${repository}.`
        : `Could not look into ${repository}: ${printableLines(error)}`,
    ),
  ];
  if (waiting > 0) lines.push(`Not in the log yet: ${count(waiting, 'record')}.`);
  if (accepted.length > 0) lines.push(`Accepted earlier: ${count(accepted.length, 'problem')}.`);
  if (problems.length > 0) {
    lines.push(
      '',
      ...problems.map(({ message }) => printable(message)),
      '',
      `Found ${count(problems.length, 'problem')}. Once you know the cause, ` +
        '`audit verify --accept` stops it from failing later verifications.',
    );
  } else if (report.ok)
    lines.push(accepted.length > 0 ? 'Nothing else is wrong.' : 'All is intact.');
  return lines.join('\n');
}

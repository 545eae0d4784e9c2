import { getSystemErrorMap } from 'node:util';
import type { Repository } from '../config/config.js';
import { backendOf } from '../config/schema/location.js';
import { valueAdvice } from '../config/shell-habits.js';
import { Failure } from '../errors/failure.js';
import { shellWord } from '../text/format.js';
import { messageIn } from './output.js';
import { isSeenRunning } from './process-records.js';
import type { ResticExit } from './process.js';

interface Named extends Pick<Repository, 'name' | 'location' | 'password'> {
  /** This machine has used a repository at the location. */
  wasSeen?: boolean;
}

const networkFault =
  /connection (refused|reset|timed out|lost|closed)|i\/o timeout|no such host|network is unreachable|no route to host|handshake timeout|temporary failure in name resolution|broken pipe|: (unexpected )?EOF|server closed idle|\b50[234]\b|unable to start the sftp session|ssh command exited/i;
const damage =
  /repository contains errors|LoadIndex returned errors|failed to load index|ciphertext verification failed|is damaged|invalid data returned|Pack ID does not match|not found in (the )?(index|repository)|wrong data returned/i;
const absence = /no such file|does not exist|not found|NoSuch(Key|Bucket)|\b404\b/i;

const remedies: [cause: RegExp, nextStep: string][] = [
  [
    /no space left on device|disk quota exceeded/i,
    'A disk is full. Make room there; "backup-cells prune" frees what forget has removed.',
  ],
  [
    /input\/output error|stale (NFS )?file handle|transport endpoint is not connected|no such device|host is down/i,
    'A disk or share stopped answering. Check that it is plugged in, and mount it again.',
  ],
  [/read-only file system/i, 'A disk is mounted read-only. Check it, and mount it again.'],
  [
    /(open|stat|mkdir) \/.*permission denied/i,
    'This user may not use that path. If a run as root left it so, give it back with "sudo chown -R".',
  ],
];

/**
 * Throws where a local repository cannot be opened, and waiting will not help. Left to itself,
 * restic tries again for minutes, and then words it like damage.
 */
export function failIfUnusable(line: string, { name, location }: Named): void {
  const [, path, cause] =
    /^[^{].*?\b(?:open|mkdir|stat) (\/.*): (permission denied|not a directory|too many levels of symbolic links)$/.exec(
      line,
    ) ?? [];
  if (!path?.startsWith(`${location}/`)) return;
  if (cause === 'permission denied') {
    throw new Failure(
      'failed',
      `Repository "${name}" cannot be used by this user: ${path}: permission denied. If a run as root ` +
        `left it so, run "sudo chown -R ${process.getuid?.()} ${shellWord(location)}".`,
    );
  }
  if (!/^(config|keys)$/.test(path.slice(location.length + 1))) return;
  throw new Failure(
    'failed',
    `Repository "${name}" cannot be opened: ${location} is no folder (${cause}). Check its location.`,
  );
}

/** The network fault after which restic says, in this line, that it will try again by itself. */
export function retriedFault(line: string): string | undefined {
  const cause = /returned error, retrying after \S+: (.*)/.exec(line)?.[1] ?? '';
  return networkFault.exec(cause)?.[0].replace(/^: /, '');
}

/**
 * Says why restic failed. Its exit codes tell that only from 0.17 on, so its words count too.
 * `source` is the second repository of a copy.
 */
export function diagnose(exit: ResticExit, target: Named, source?: Named): Failure {
  const lines = exit.errors.flatMap((line) => readable(line).split('\n')).filter((l) => l.trim());
  const text = lines.join('\n');
  const name = source ? `"${source.name}" or "${target.name}"` : `"${target.name}"`;
  const isRemote = [target, source].some((it) => it && backendOf(it.location) !== 'local');
  const said = lastWords(lines);

  if (exit.code === 130 || exit.signal === 'SIGINT') {
    return new Failure('interrupted', 'restic was interrupted.');
  }
  if (exit.code === 12 || /^Fatal: wrong password or no key found/m.test(text)) {
    const habit = valueAdvice(target.password ?? '');
    return new Failure(
      'wrong_password',
      `The password for repository ${name} is wrong. Check its password setting in the config.` +
        (habit ? ` It is taken exactly as typed. ${habit}` : ''),
    );
  }
  if (exit.code === 11 || /repository is already locked/.test(text)) {
    const [, holder, pid, host] =
      /already locked (?:exclusively )?by (PID (\d+) on (\S+))/.exec(text) ?? [];
    const which = host ? `--host ${shellWord(host)}` : '--remove-all';
    const next =
      host && isSeenRunning(host, Number(pid))
        ? 'That restic is still running.'
        : 'If it is dead, as in a container that is gone, its lock expires after 30 minutes, ' +
          `or run "backup-cells unlock ${source ? '' : `${target.name} `}${which}".`;
    return new Failure(
      'locked',
      `Repository ${name} is locked by ${holder ?? 'another program'}. Try again when that has ` +
        `ended. ${next}`,
    );
  }
  // Before 0.17, any failure to reach the config file is worded as a missing repository.
  const noConfig = /unable to open config file(.*)/.exec(text)?.[1];
  if (exit.code === 10 || (noConfig && absence.test(noConfig) && !/no such host/.test(noConfig))) {
    const where = source ? '' : ` at ${target.location}`;
    if (target.wasSeen && !source) {
      const check = isRemote ? 'the server still has it' : 'its disk is plugged in and mounted';
      return new Failure(
        'no_repository',
        `Repository ${name} does not exist${where}, where it was before. Check that ${check}. ` +
          `Only if it is gone for good, run "backup-cells init ${target.name} --accept-new".`,
      );
    }
    return new Failure(
      'no_repository',
      `Repository ${name} does not exist${where}. If it is on a disk, check that the disk is ` +
        `mounted. If it is new, create it with "backup-cells init ${target.name}".`,
    );
  }
  if (isRemote && networkFault.test(lines.slice(-6).join('\n'))) {
    return new Failure('network', `Repository ${name} cannot be reached. restic said:\n${said}`);
  }
  if (damage.test(text) && !/permission denied/i.test(said)) {
    return new Failure(
      'damaged',
      `Repository ${name} is damaged. Do not prune it. Copy it somewhere safe, back up to another ` +
        'repository, and check the disk; then follow "A damaged repository" in the manual. ' +
        `restic said:\n${said}`,
    );
  }
  const end = exit.signal ? `was ended by ${exit.signal}` : `failed with exit code ${exit.code}`;
  const nextStep = remedies.find(([cause]) => cause.test(said))?.[1];
  const details = said ? `:\n${said}${nextStep ? `\n${nextStep}` : ''}` : '.';
  return new Failure('failed', `restic ${end} on repository ${name}${details}`);
}

/** The end of what restic said, without the stack traces that Go prints after some errors. */
function lastWords(lines: readonly string[]): string {
  const trace = /^(\t|goroutine \d|main\.|runtime\.|github\.com\/|golang\.org\/|created by )/;
  const words = lines.filter(
    (line) => !trace.test(line) && !line.startsWith('Is there a repository'),
  );
  return [...new Set(words)]
    .slice(-6)
    .map((line) => `  ${line.slice(0, 500)}`)
    .join('\n');
}

function readable(line: string): string {
  const message = messageIn(line);
  if (!message) return line;
  const problem = fileProblem(message);
  if (problem) return `${problem.path}: ${problem.cause}`;
  return typeof message['message'] === 'string' ? message['message'] : line;
}

/** The file and the cause in one of restic's JSON errors. Before 0.17.1 a cause is only an errno. */
export function fileProblem(
  message: Record<string, unknown>,
): { path: string; cause: string } | undefined {
  if (message['message_type'] !== 'error') return undefined;
  const error: Record<string, unknown> = Object(message['error']);
  const path = String(message['item'] ?? error['Path'] ?? '');
  const words = typeof error['message'] === 'string' ? error['message'] : undefined;
  const cause =
    words?.split(`${path}: `).at(-1) ?? getSystemErrorMap().get(-Number(error['Err']))?.[1];
  return { path, cause: cause ?? 'cause unknown' };
}

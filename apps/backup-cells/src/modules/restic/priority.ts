import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import type { Repository } from '../config/config.js';
import type { Environment } from '../text/expand.js';

export function isOnPath(program: string, env: Environment): boolean {
  const folders = (env['PATH'] ?? '/usr/bin:/bin').split(delimiter);
  return folders.some((folder) => existsSync(join(folder, program)));
}

/**
 * The words to put before restic's command line. Both programs replace themselves by restic, so its
 * process id stays. A priority that the system lacks or refuses never stops a backup.
 */
export function priorityPrefix(
  { nice, ionice }: Pick<Repository, 'nice' | 'ionice'>,
  env: Environment,
): string[] {
  const level = ionice?.level === undefined ? [] : ['-n', String(ionice.level)];
  return [
    ...(nice && isOnPath('nice', env) ? ['nice', '-n', String(nice)] : []),
    ...(ionice && isOnPath('ionice', env)
      ? ['ionice', '-t', '-c', `${ionice.class}`, ...level]
      : []),
  ];
}

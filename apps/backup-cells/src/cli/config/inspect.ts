import { existsSync, statSync } from 'node:fs';
import { readLists } from '../../cells/backup/lists.js';
import { scheduleErrors } from '../../cells/schedule/timetable/inspect.js';
import type { Config } from '../../modules/config/config.js';
import { messageOf } from '../../modules/errors/failure.js';
import { Restic } from '../../modules/restic/restic.js';
import { embeddedSecrets } from '../../modules/secrets/embedded-secrets.js';

export interface Inspection {
  errors: string[];
  warnings: string[];
}

/** What a valid config names that is not there, or that the installed restic cannot do. */
export async function inspectConfig(config: Config): Promise<Inspection> {
  const errors = new Set(await scheduleErrors(config));
  const warnings: string[] = [];
  const attempt = (work: () => Promise<unknown>) =>
    work().catch((error: unknown) => errors.add(messageOf(error)));

  const restic = new Restic(config);
  for (const repository of config.repositories()) await attempt(() => restic.open(repository));
  for (const plan of config.plans()) {
    if (plan.skip_if_unchanged) {
      await attempt(async () => (await restic.version()).require('skip_if_unchanged'));
    }
    // Only warnings, since a hook may make these just before the backup.
    await readLists(plan, config.dir, config.env).catch((error: unknown) =>
      warnings.push(messageOf(error)),
    );
    for (const path of plan.paths.filter((it) => !existsSync(it))) {
      warnings.push(`The source ${path} of plan "${plan.name}" does not exist.`);
    }
  }
  for (const { password_file: file } of config.repositories()) {
    if (file && existsSync(file) && statSync(file).mode & 0o004) {
      warnings.push(`Every user can read ${file}. Set its mode to 600.`);
    }
  }
  for (const { name, options } of config.repositories()) {
    if (options.every((flag) => embeddedSecrets(flag).length === 0)) continue;
    warnings.push(
      `The options of repository "${name}" hold a secret, and every user can read restic's ` +
        'arguments. Move it to "env".',
    );
  }
  return { errors: [...errors], warnings };
}

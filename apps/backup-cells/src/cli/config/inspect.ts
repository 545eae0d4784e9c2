import { existsSync, statSync } from 'node:fs';
import { expandGlob, linkWarnings, type Glob } from '../../cells/backup/globs.js';
import { readLists } from '../../cells/backup/lists.js';
import { scheduleErrors } from '../../cells/schedule/timetable/inspect.js';
import type { Config, Plan } from '../../modules/config/config.js';
import {
  missingPathAdvice,
  patternAdvice,
  valueAdvice,
} from '../../modules/config/shell-habits.js';
import { upkeepGaps } from '../../modules/config/upkeep.js';
import { messageOf } from '../../modules/errors/failure.js';
import { requireBackupFlags } from '../../modules/restic/backup.js';
import { isValidPattern, patternMatcher } from '../../modules/restic/pattern.js';
import { isOnPath } from '../../modules/restic/priority.js';
import { Restic } from '../../modules/restic/restic.js';
import { embeddedSecrets } from '../../modules/secrets/embedded-secrets.js';
import { stateAccessProblem } from '../../modules/state/access.js';
import { findDaemon } from '../../modules/state/daemon-presence.js';
import { homeOf } from '../../modules/text/expand.js';

export interface Inspection {
  errors: string[];
  warnings: string[];
  /** What may well be meant, and so leaves the exit code alone. */
  notes: string[];
}

/** What a valid config names that is not there, or that the installed restic cannot do. */
export async function inspectConfig(config: Config): Promise<Inspection> {
  const errors = new Set(await scheduleErrors(config));
  const attempt = (work: () => Promise<unknown>) =>
    work().catch((error: unknown) => errors.add(messageOf(error)));

  const restic = new Restic(config);
  for (const repository of config.repositories()) await attempt(() => restic.open(repository));
  const warnings: string[] = [];
  for (const plan of config.plans()) {
    if (plan.skip_if_unchanged) {
      await attempt(async () => (await restic.version()).require('skip_if_unchanged'));
    }
    if (plan.backup_flags.length > 0) {
      await attempt(async () => requireBackupFlags(await restic.version(), plan.backup_flags));
    }
    // Only warnings, since a hook may make these just before the backup.
    await readLists(plan, config.dir, config.env).catch((error: unknown) =>
      warnings.push(messageOf(error)),
    );
    warnings.push(...(await sourceWarnings(plan)));
    const patterns = [...plan.exclude, ...plan.volumes.flatMap(({ exclude }) => exclude)];
    warnings.push(...patterns.flatMap((pattern) => excludeWarning(plan, pattern) ?? []));
  }
  warnings.push(...secretWarnings(config), ...priorityWarnings(config));
  const unwritable = stateAccessProblem(config.stateDir);
  if (unwritable) warnings.push(unwritable);

  const hasDaemon = (await findDaemon(config.stateDir).catch(() => undefined)) !== undefined;
  const notes = [
    ...upkeepGaps(config, { hasDaemon }),
    ...config.plans().flatMap((plan) => excludeNotes(config, plan)),
  ];
  return { errors: [...errors], warnings, notes };
}

/** Values that are valid, and leave out far more than they seem to. */
function excludeNotes(
  { env }: Config,
  { name, exclude, exclude_larger_than: size }: Plan,
): string[] {
  return [
    // Elsewhere in YAML, `exclude: ~` means no value.
    exclude.join() === homeOf(env) &&
      'your whole home folder. For no excludes, write "exclude: []"',
    size && size < 1024 && `every file above ${size} bytes. For megabytes, write ${size}M`,
  ].flatMap((what) => (what ? `Plan "${name}" leaves out ${what}.` : []));
}

async function sourceWarnings(plan: Plan): Promise<string[]> {
  const warnings: string[] = [];
  const globs: Glob[] = [];
  for (const path of plan.paths.filter((it) => !existsSync(it))) {
    const glob = await expandGlob(path);
    if (glob) globs.push(glob);
    if (glob?.matches.length) continue;
    const problem = glob ? 'does not exist, and matches nothing as a glob' : 'does not exist';
    const advice = missingPathAdvice(path) ?? '';
    warnings.push(`The source ${path} of plan "${plan.name}" ${problem}. ${advice}`.trim());
  }
  const sources = [...plan.paths, ...globs.flatMap(({ matches }) => matches.map(String))];
  return [...warnings, ...(await linkWarnings(plan, globs, sources))];
}

function excludeWarning(plan: Plan, given: string): string | undefined {
  const pattern = given.replace(/^!/, '');
  const isReal = pattern.startsWith('/') && existsSync(pattern);
  let advice = isReal ? undefined : patternAdvice(pattern);
  if (!isValidPattern(pattern) || (isReal && !patternMatcher(pattern)(pattern))) {
    advice = String.raw`In a pattern, write \[ for a bracket and \\ for a backslash.`;
  }
  return advice && `The exclude ${given} of plan "${plan.name}" may match nothing. ${advice}`;
}

function secretWarnings(config: Config): string[] {
  return config.repositories().flatMap(({ name, password, password_file: file, env, options }) => {
    const values = Object.entries({ password, ...env }).flatMap(([key, value]) => {
      const advice = value && valueAdvice(value);
      return advice
        ? `The value of ${key} in repository "${name}" is taken exactly as typed. ${advice}`
        : [];
    });
    const isExposed = file && existsSync(file) && statSync(file).mode & 0o004;
    const hasSecret = options.some((flag) => embeddedSecrets(flag).length > 0);
    return [
      ...values,
      ...(isExposed ? [`Every user can read ${file}. Set its mode to 600.`] : []),
      ...(hasSecret
        ? [
            `The options of repository "${name}" hold a secret, and every user can read restic's ` +
              'arguments. Move it to "env".',
          ]
        : []),
    ];
  });
}

function priorityWarnings(config: Config): string[] {
  const all = [...config.plans(), ...config.repositories()];
  const warnings = (['nice', 'ionice'] as const)
    .filter((program) => all.some((it) => it[program]) && !isOnPath(program, config.env))
    .map((program) => `The program ${program} is not installed, so that key has no effect.`);
  if (process.getuid?.() && all.some(({ nice = 0, ionice }) => nice < 0 || ionice?.class === 1)) {
    warnings.push(
      'A negative nice and the ionice class realtime usually take effect only as root.',
    );
  }
  return warnings;
}

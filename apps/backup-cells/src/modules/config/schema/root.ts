import { z } from 'zod';
import { expandPath } from '../../text/expand.js';
import { auditSettings } from './audit.js';
import { backupSettings, checkSources } from './backup.js';
import { checkSettings, drillSettings } from './check.js';
import { checkCopies, copySettings } from './copy.js';
import { dockerSettings, volumeSettings } from './docker.js';
import type { Fields } from './fields.js';
import { pruneSettings, retentionSettings } from './forget.js';
import * as hooks from './hooks.js';
import { logSettings } from './logging.js';
import * as metrics from './metrics.js';
import * as pipeline from './pipeline.js';
import { prioritySettings } from './priority.js';
import { checkPassword, resticSettings } from './repository.js';
import * as schedule from './schedule.js';
import * as status from './status.js';
import { timeoutSettings } from './timeouts.js';

// A name ends up in a tag, where a comma would split it, and in file names.
export const validName = /^[\p{L}\p{N}][\p{L}\p{N}_.-]{0,63}$/u;
const name = z
  .string()
  .regex(
    validName,
    'is not a valid name. Use up to 64 letters, digits, "_", "." and "-", with a letter or digit first.',
  );

/** Cross-key checks run even where a key has an error of its own, so that all show at once. */
const always = { when: ({ value }: { value: unknown }) => typeof value === 'object' && !!value };

/** For editors. `applyDefaults` has dropped these keys before the check. */
const extensions = { '^x-': {} };

export function repositorySchema(f: Fields) {
  return f
    .section({
      ...resticSettings(f),
      ...checkSettings(f),
      ...pruneSettings(f),
      ...prioritySettings(f),
      ...timeoutSettings(f),
      ...hooks.repositorySettings(f),
      ...schedule.repositorySettings(f),
    })
    .superRefine(checkPassword, always)
    .meta({ patternProperties: extensions });
}

export function planSchema(f: Fields) {
  return f
    .section({
      repository: f
        .list(f.repositoryName())
        .refine((names) => names.length > 0, 'is empty. Name at least one repository.')
        .refine((names) => new Set(names).size === names.length, 'names a repository twice.')
        .describe(
          'The repository to back up to, or a list of them. Required, here or in `defaults`.',
        ),
      ...backupSettings(f),
      ...volumeSettings(f),
      retention: retentionSettings(f).optional(),
      ...drillSettings(f),
      ...copySettings(f),
      ...prioritySettings(f),
      ...timeoutSettings(f),
      ...hooks.planSettings(f),
      ...pipeline.planSettings(f),
      ...schedule.planSettings(f),
      ...status.planSettings(f),
    })
    .superRefine(checkSources, always)
    .superRefine(checkCopies, always)
    .meta({ patternProperties: { ...extensions, [pipeline.customKey.source]: {} } });
}

export function configSchema(f: Fields) {
  const { dir, env } = f.reading;
  return f
    .section({
      host: f
        .text()
        .optional()
        .describe("This machine's name in snapshots. Default: its host name at the first run."),
      state_dir: f
        .path()
        .optional()
        .describe(
          'Where the audit log and other state live. Default: $XDG_STATE_HOME/backup-cells.',
        ),
      restic: f
        .parsed((text) => (text.includes('/') ? expandPath(text, dir, env) : text))
        .default('restic')
        .describe('The restic program. Default: the one on PATH.'),
      defaults: z
        .record(z.string(), z.unknown())
        .optional()
        .describe('Keys for every plan and repository that does not set them itself.'),
      repositories: z.record(name, repositorySchema(f)).describe('Where snapshots are stored.'),
      plans: z.record(name, planSchema(f)).default({}).describe('What is backed up.'),
      ...dockerSettings(f),
      ...auditSettings(f),
      ...logSettings(f),
      ...hooks.topSettings(f),
      ...pipeline.topSettings(f),
      ...metrics.topSettings(f),
      ...schedule.topSettings(f),
    })
    .meta({ patternProperties: extensions });
}

export type Settings = z.output<ReturnType<typeof configSchema>>;

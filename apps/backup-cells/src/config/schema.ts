import { z } from 'zod';
import { auditSettings } from '../cells/audit/settings.js';
import { backupSettings, checkSources } from '../cells/backup/settings.js';
import { checkSettings, drillSettings } from '../cells/check/settings.js';
import { checkCopies, copySettings } from '../cells/copy/settings.js';
import { pruneSettings, retentionSettings } from '../cells/forget/settings.js';
import * as hooks from '../cells/hooks/settings.js';
import * as metrics from '../cells/metrics/settings.js';
import * as pipeline from '../cells/pipeline/settings.js';
import * as schedule from '../cells/schedule/settings.js';
import * as status from '../cells/status/settings.js';
import { dockerSettings, volumeSettings } from '../docker/settings.js';
import { logSettings } from '../logging/settings.js';
import { checkPassword, resticSettings } from '../restic/settings.js';
import { timeoutSettings } from '../runs/settings.js';
import { expandPath } from './expand.js';
import type { Fields } from './fields.js';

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

function repositorySchema(f: Fields) {
  return f
    .section({
      ...resticSettings(f),
      ...checkSettings(f),
      ...pruneSettings(f),
      ...timeoutSettings(f),
      ...hooks.repositorySettings(f),
      ...schedule.repositorySettings(f),
    })
    .superRefine(checkPassword, always);
}

function planSchema(f: Fields) {
  return f
    .section({
      repository: f
        .list(f.repositoryName())
        .refine((names) => names.length > 0, 'is empty. Name at least one repository.')
        .refine((names) => new Set(names).size === names.length, 'names a repository twice.')
        .describe('The repository to back up to, or a list of them.'),
      ...backupSettings(f),
      ...volumeSettings(f),
      retention: retentionSettings(f).optional(),
      ...drillSettings(f),
      ...copySettings(f),
      ...timeoutSettings(f),
      ...hooks.planSettings(f),
      ...pipeline.planSettings(f),
      ...schedule.planSettings(f),
      ...status.planSettings(f),
    })
    .superRefine(checkSources, always)
    .superRefine(checkCopies, always)
    .meta({ patternProperties: { [pipeline.customKey.source]: {} } });
}

export function configSchema(f: Fields) {
  const { dir, env } = f.reading;
  return f.section({
    host: f
      .text()
      .optional()
      .describe("This machine's name in snapshots. Default: its host name at the first run."),
    state_dir: f
      .path()
      .optional()
      .describe('Where the audit log and other state live. Default: $XDG_STATE_HOME/backup-cells.'),
    restic: f
      .parsed((text) => (text.includes('/') ? expandPath(text, dir, env) : text))
      .default('restic')
      .describe('The restic program. Default: the one on PATH.'),
    repositories: z.record(name, repositorySchema(f)).describe('Where snapshots are stored.'),
    plans: z.record(name, planSchema(f)).default({}).describe('What is backed up.'),
    ...dockerSettings(f),
    ...auditSettings(f),
    ...logSettings(f),
    ...hooks.topSettings(f),
    ...pipeline.topSettings(f),
    ...metrics.topSettings(f),
    ...schedule.topSettings(f),
  });
}

export type Settings = z.output<ReturnType<typeof configSchema>>;

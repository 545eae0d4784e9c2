import { randomUUID } from 'node:crypto';
import { sampleEvent } from '../src/cells/hooks/template/sample.js';
import { parseConfig } from '../src/config/load.js';
import type { RunRecord } from '../src/runs/record.js';

/** The record of a sound backup of plan `docs` to repository `local`. */
export function backupRecord(changes: Partial<RunRecord> = {}): RunRecord {
  const sample = sampleEvent('web-1').run!;
  return {
    ...sample,
    id: randomUUID(),
    plan: 'docs',
    repository: 'local',
    warnings: [],
    ...changes,
  };
}

/** A config with the repository `local` and the plan `docs`, which touches no file. */
export function configWith(
  { plan = {}, repository = {}, ...top }: Record<string, object | string>,
  dir = '/srv',
) {
  return parseConfig(
    {
      host: 'web-1',
      state_dir: './state',
      repositories: {
        local: { location: './repo', password: 'correct horse', ...Object(repository) },
      },
      plans: { docs: { repository: 'local', paths: ['./docs'], ...Object(plan) } },
      ...top,
    },
    { dir, env: { PATH: process.env['PATH'] } },
  );
}

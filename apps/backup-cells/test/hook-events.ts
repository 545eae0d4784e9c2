import { randomUUID } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { createApplication } from '@cellwork/di';
import { Network } from '@cellwork/net';
import { onTestFinished } from 'vitest';
import { scratchFolder } from '../../../scripts/testbed/scratch.mjs';
import { sampleEvent } from '../src/modules/templates/sample.js';
import { parseConfig } from '../src/modules/config/load.js';
import { createRootModule } from '../src/app.module.js';
import type { RunRecord } from '../src/modules/records/run-record.js';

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

/** Boots the Hooks cell alone, in a scratch folder, until the test ends. */
export async function bootHooks(settings: Record<string, object>, dir = scratchFolder('hooks')) {
  const warnings: string[] = [];
  const keep = (message: string) => void warnings.push(message);
  const logger = { critical: keep, error: keep, warn: keep, info() {}, debug() {} };
  const app = await createApplication(
    createRootModule(configWith(settings, dir), { cells: ['Hooks'] }),
    { logger },
  );
  onTestFinished(() => app.close());
  const network = app.get(Network);
  const call: Network['call'] = (route, body, options) =>
    network.call(route, body, { waitOnCancel: true, ...options });
  const path = (name: string) => join(dir, name);
  /** The lines that the hooks have written to the file `log`. */
  const log = () =>
    existsSync(path('log')) ? readFileSync(path('log'), 'utf8').trim().split('\n') : [];
  return { app, dir, path, call, log, warnings };
}

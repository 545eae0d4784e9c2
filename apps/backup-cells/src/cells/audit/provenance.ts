import { createHash, randomUUID } from 'node:crypto';
import { mkdir, readFile, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { Injectable } from '@cellwork/di';
import { z } from 'zod';
import { Config } from '../../modules/config/config.js';
import { outlineOf } from '../../modules/config/outline.js';
import type { LoggedRun } from '../../modules/records/run-record.js';
import { readJsonFile, writeJsonFile } from '../../modules/state/json-file.js';
import { Checkpoints } from './checkpoints.js';
import { isOperation } from './latest.js';
import { locationOf } from './location.js';

const machineFile = z.object({
  version: z.literal(1),
  id: z.string(),
  since: z.string(),
  /** Differs in a copy of the state folder, and on a clone that has a machine id of its own. */
  fingerprint: z.string(),
});

const digest = (value: unknown) =>
  createHash('sha256').update(JSON.stringify(value)).digest('hex').slice(0, 16);

/**
 * In a log that a fleet shares, adds this machine's id and an outline of its config to a record.
 * `status --fleet` needs both, since it cannot read the other machines' configs.
 */
@Injectable()
export class Provenance {
  constructor(
    private readonly config: Config,
    private readonly checkpoints: Checkpoints,
  ) {}

  /** Never rejects: a record must be kept even where the state folder cannot be written. */
  async stamp(run: LoggedRun): Promise<LoggedRun> {
    if (!this.config.settings.audit.url || !isOperation(run)) return run;
    const machine = await this.#machine(run).catch(() => undefined);
    const outline = outlineOf(this.config, run.host);
    const outline_hash = digest([locationOf(this.config).name, outline]);
    const logged = (await this.checkpoints.latest().catch(() => [])).find(
      (entry) => entry.kind === 'outline' && entry.run.host === run.host,
    );
    const isKnown = logged?.run.details['outline_hash'] === outline_hash;
    return {
      ...run,
      details: {
        ...run.details,
        ...(machine && { machine }),
        ...(!isKnown && { ...outline, outline_hash }),
      },
    };
  }

  async #machine(run: LoggedRun): Promise<{ id: string; since: string }> {
    const { stateDir } = this.config;
    await mkdir(stateDir, { recursive: true, mode: 0o700 });
    const fingerprint = digest([
      (await stat(stateDir)).ino,
      await readFile('/etc/machine-id', 'utf8').catch(() => ''),
    ]);
    const path = join(stateDir, 'audit', 'machine.json');
    const saved = await readJsonFile(path, machineFile).catch(() => undefined);
    if (saved?.fingerprint === fingerprint) return { id: saved.id, since: saved.since };
    const machine = { id: randomUUID(), since: run.started_at };
    const content = { version: 1, ...machine, fingerprint };
    await writeJsonFile(path, content);
    return machine;
  }
}

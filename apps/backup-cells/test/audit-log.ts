import { existsSync, readdirSync } from 'node:fs';
import Database from 'libsql';
import pg from 'pg';
import { createDatabase } from '../../../scripts/testbed/postgres.mjs';
import { ListRuns, RunMigrations, VerifyLog } from '../src/cells/audit/contract.js';
import { FinishRun } from '../src/modules/runs/audit.contract.js';
import { createWorkspace } from './workspace.js';

export const databases = ['sqlite', 'postgres'];

/** Runs SQL as someone else would, beside the application. */
export async function sql(place, text) {
  if (place.startsWith('postgres')) {
    const client = new pg.Client(place);
    await client.connect();
    return client
      .query(text)
      .then(({ rows }) => rows)
      .finally(() => client.end());
  }
  const database = new Database(place, { timeout: 10_000 });
  try {
    return /^select/i.test(text) ? database.prepare(text).all() : void database.exec(text);
  } finally {
    database.close();
  }
}

/** Boots a workspace's cells, with the calls that tests of the log make most. */
export async function bootAudit(workspace, cells = ['Audit']) {
  const warnings = [];
  const keep = (message) => void warnings.push(message);
  const logger = { critical: keep, error: keep, warn: keep, info() {}, debug() {} };
  const booted = await workspace.boot({ cells, logger });
  const { call } = booted;
  const spool = workspace.path('state/audit/spool');
  const place = booted.config.settings.audit.url ?? workspace.path('state/audit.db');
  const list = async (filter = {}) => (await call(ListRuns, filter)).runs;
  return {
    ...booted,
    workspace,
    warnings,
    list,
    sql: (text) => sql(place, text),
    spooled: () => (existsSync(spool) ? readdirSync(spool) : []),
    verify: (request = {}) => call(VerifyLog, { log_only: true, ...request }),
    /** Finishes runs, and waits until the log has them. */
    async record(...runs) {
      for (const run of runs) await call(FinishRun, run);
      await list({ limit: 1 });
      return runs;
    },
  };
}

/** A migrated, empty log on `sqlite` or `postgres`. */
export async function createLog(database, overrides = {}, cells = undefined) {
  const audit = database === 'postgres' ? { url: await createDatabase() } : undefined;
  const log = await bootAudit(await createWorkspace({ audit, ...overrides }), cells);
  await log.call(RunMigrations, {});
  return log;
}

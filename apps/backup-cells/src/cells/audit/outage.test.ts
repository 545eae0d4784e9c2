import { cpSync, mkdirSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { execa } from 'execa';
import Database from 'libsql';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { createDatabase } from '../../../../../scripts/testbed/postgres.mjs';
import { bootAudit, createLog, sql } from '../../../test/audit-log.js';
import { aRun } from '../../../test/audit-runs.js';
import { createWorkspace } from '../../../test/workspace.js';
import { FinishRun, LatestRuns, StartRun } from '../../modules/runs/audit.contract.js';
import { RunMigrations } from './contract.js';

const eventually = (check) => vi.waitFor(check, { timeout: 60_000, interval: 50 });

/** The way to a real server, which can be `open`, `closed`, `silent`, or lose a COMMIT's answer. */
async function createLine(url) {
  const server = new URL(url);
  const sockets = new Set();
  const line = { state: 'open', connections: () => sockets.size };
  const proxy = createServer((client) => {
    sockets.add(client.on('error', () => {}).on('close', () => sockets.delete(client)));
    if (line.state === 'closed') return client.destroy();
    const upstream = connect(server.port, server.hostname).on('error', () => {});
    let isAnswerLost = false;
    client.on('close', () => upstream.destroy());
    client.on('data', (bytes) => {
      isAnswerLost = line.state === 'loses commit' && bytes.includes('COMMIT');
      if (line.state !== 'silent') upstream.write(bytes);
    });
    upstream.on('data', (bytes) => {
      if (!isAnswerLost) return client.write(bytes);
      line.state = 'open';
      client.destroy();
    });
  });
  await new Promise((resolve) => proxy.listen(0, '127.0.0.1', resolve));
  onTestFinished(() => {
    proxy.close();
    sockets.forEach((socket) => socket.destroy());
  });
  return Object.assign(line, { url: url.replace(`:${server.port}`, `:${proxy.address().port}`) });
}

async function createRemoteLog() {
  const url = await createDatabase();
  const line = await createLine(url);
  const log = await bootAudit(await createWorkspace({ audit: { url: line.url } }));
  await log.call(RunMigrations, {});
  const rows = () => sql(url, 'SELECT id FROM backup_log ORDER BY position');
  return { log, line, rows };
}

describe('a log that cannot be reached', () => {
  it('keeps records on disk, says so once, and catches up by itself', async () => {
    const { log, line, rows } = await createRemoteLog();
    const [before] = await log.record(aRun({ operation: 'drill' }));
    await eventually(() => expect(line.connections()).toBe(0));
    line.state = 'closed';
    const runs = [aRun(), aRun()];
    for (const run of runs) await log.call(FinishRun, run);
    await expect(log.list()).rejects.toThrow(/audit log at postgres:\/\/127.* cannot be used/);

    const latest = await log.call(LatestRuns, {});
    expect(latest).toMatchObject({
      waiting: 2,
      log_error: expect.stringContaining('cannot be used'),
    });
    expect(new Set(latest.runs.map(({ run }) => run.id))).toEqual(new Set([before.id, runs[1].id]));

    line.state = 'open';
    await eventually(() => expect(log.spooled()).toEqual([]));
    expect(await rows()).toEqual([before, ...runs].map(({ id }) => ({ id })));
    expect(log.warnings).toEqual([expect.stringContaining('Records wait in')]);
    expect(log.warnings[0]).not.toContain(new URL(line.url).password);
  });

  it.each(['before it connects', 'in mid-connection'])(
    'does not hold the program when it falls silent %s',
    async (when) => {
      const { log, line, rows } = await createRemoteLog();
      if (when === 'before it connects') await eventually(() => expect(line.connections()).toBe(0));
      line.state = 'silent';
      const run = aRun();
      await log.call(FinishRun, run);
      await log.app.close();
      expect(log.warnings).toEqual([expect.stringContaining('is slow. Records wait in')]);
      await vi.waitFor(() => expect(line.connections()).toBe(0), { timeout: 3000 });

      line.state = 'open';
      await bootAudit(log.workspace);
      await eventually(async () => expect(await rows()).toEqual([{ id: run.id }]));
    },
  );

  it('gets a record once when the answer to its commit is lost', async () => {
    const { log, line, rows } = await createRemoteLog();
    line.state = 'loses commit';
    const run = aRun();
    await log.call(FinishRun, run);
    await eventually(() => expect(log.spooled()).toEqual([]));
    expect(line.state).toBe('open');
    expect(await rows()).toEqual([{ id: run.id }]);
    expect(await log.verify()).toMatchObject({ ok: true, chains: [{ length: 1 }] });
  });

  it('leaves PostgreSQL alone until it is migrated, and then delivers', async () => {
    const log = await bootAudit(await createWorkspace({ audit: { url: await createDatabase() } }));
    const run = aRun();
    await log.call(FinishRun, run);
    await eventually(() => expect(log.warnings).toEqual([expect.stringContaining('db migrate')]));
    expect(await log.sql("SELECT * FROM pg_tables WHERE schemaname = 'public'")).toEqual([]);
    expect(await log.call(RunMigrations, {})).toMatchObject({ waiting: 0 });
    expect(await log.list()).toEqual([run]);
  });

  it('does not hold the program while SQLite is locked', async () => {
    const log = await createLog('sqlite');
    const holder = new Database(log.workspace.path('state/audit.db'));
    holder.exec('BEGIN IMMEDIATE');
    const run = aRun();
    await log.call(FinishRun, run);
    await log.app.close();
    expect(log.warnings).toEqual([expect.stringContaining('is slow. Records wait in')]);
    holder.exec('ROLLBACK');
    holder.close();
    expect(await (await bootAudit(log.workspace)).list()).toEqual([run]);
  });

  it('leaves a damaged SQLite file as it is, and carries on once it is moved away', async () => {
    const workspace = await createWorkspace();
    const rubbish = 'not a database'.repeat(100);
    workspace.write('state/audit.db', rubbish);
    const log = await bootAudit(workspace);
    const run = aRun();
    await log.call(FinishRun, run);
    await eventually(() => expect(log.warnings).toEqual([expect.stringContaining('audit.db')]));
    expect(workspace.read('state/audit.db')).toBe(rubbish);
    rmSync(workspace.path('state/audit.db'));
    expect(await log.list()).toEqual([run]);
    expect(statSync(workspace.path('state/audit.db')).mode & 0o777).toBe(0o600);
  });
});

describe('the spool', () => {
  it('ends a run whose process was killed, and not before', async () => {
    const log = await createLog('sqlite');
    const run = aRun({ status: 'running', started_at: new Date().toISOString() });
    const dist = (path) => JSON.stringify(new URL(`../../../dist/${path}`, import.meta.url).href);
    const script = `
      const { Spool } = await import(${dist('cells/audit/spool.js')});
      await new Spool({ stateDir: process.argv[1] }, console).start(JSON.parse(process.argv[2]));
      console.log('started');
      process.stdin.resume();`;
    const args = ['--input-type=module', '-e', script, log.config.stateDir, JSON.stringify(run)];
    const child = execa(process.execPath, args, { reject: false });
    await new Promise((resolve) => child.stdout.once('data', resolve));
    expect(await log.list()).toEqual([run]);

    child.kill('SIGKILL');
    await child;
    const [killed] = await log.list();
    expect(killed).toMatchObject({ id: run.id, status: 'interrupted', error_code: 'interrupted' });
    expect(killed.finished_at >= run.started_at).toBe(true);
    expect(log.spooled()).toEqual([]);
    expect((await log.verify()).ok).toBe(true);
  });

  it('keeps the true end of a run whose process died just after writing it', async () => {
    const log = await bootAudit(await createWorkspace({ audit: { url: await createDatabase() } }));
    const { path } = log.workspace;
    const run = aRun();
    await log.call(StartRun, { ...run, status: 'running', finished_at: null });
    cpSync(path('state/audit/spool'), path('under-way'), { recursive: true });
    await log.call(FinishRun, run);
    cpSync(path('under-way'), path('state/audit/spool'), { recursive: true });
    await log.call(RunMigrations, {});
    expect(await log.list()).toEqual([run]);
    expect(log.spooled()).toEqual([]);
  });

  it('sets a damaged record aside, and delivers the rest', async () => {
    const log = await createLog('sqlite');
    log.workspace.write('state/audit/spool/0-a.finished.json', '{"version":1,"run":{"id"');
    const runs = await log.record(aRun());
    expect(await log.list()).toEqual(runs);
    expect(log.warnings).toEqual([expect.stringContaining('dead letter')]);
    expect((await log.verify()).problems).toMatchObject([{ kind: 'unreadable' }]);
  });

  it('keeps a record that PostgreSQL refuses as a dead letter, and delivers the rest', async () => {
    const log = await createLog('postgres');
    await log.sql('ALTER TABLE backup_log ALTER error TYPE varchar(5)');
    const [, fine] = await log.record(aRun({ error: 'much too long' }), aRun());
    expect(await log.list()).toEqual([fine]);
    expect(log.spooled()).toEqual([expect.stringMatching(/\.unreadable$/)]);
  });

  it('delivers from memory when the disk refuses it, and despite damaged checkpoints', async () => {
    const log = await createLog('postgres');
    mkdirSync(log.workspace.path('state/audit'), { recursive: true });
    writeFileSync(log.workspace.path('state/audit/spool'), 'in the way');
    writeFileSync(log.workspace.path('state/audit/receipts.json'), '{');
    const run = aRun();
    await log.call(StartRun, { ...run, status: 'running' });
    await log.record(run);
    expect(await log.list()).toEqual([run]);
    await expect(log.verify()).rejects.toThrow('receipts.json is damaged');
  });
});

describe('a fleet on one PostgreSQL log', () => {
  it('holds each run once and verifies, while machines write, lag and share a spool', async () => {
    const first = await createLog('postgres');
    const { audit } = first.config.settings;
    const line = await createLine(audit.url);
    line.state = 'closed';
    const machine = async (host, url = audit.url) =>
      bootAudit(await createWorkspace({ host, audit: { url } }));
    const late = await machine('late', line.url);
    const others = [await machine('web-1'), await machine('web-2'), await machine('web-2')];
    const machines = [late, first, await bootAudit(first.workspace), ...others];

    const written = [];
    const writing = Promise.all(
      machines.map(async ({ call, config }) => {
        for (let i = 0; i < 4; i++) {
          const run = aRun({ host: config.settings.host });
          written.push(run.id);
          await call(StartRun, { ...run, status: 'running', finished_at: null });
          await call(FinishRun, run);
        }
      }),
    );
    while (written.length < 24) expect((await first.verify()).problems).toEqual([]);
    await writing;
    line.state = 'open';

    await eventually(() => expect(machines.flatMap((one) => one.spooled())).toEqual([]));
    expect((await first.list()).map(({ id }) => id).sort()).toEqual(written.sort());
    for (const one of machines) expect(await one.verify()).toMatchObject({ ok: true, records: 24 });
  });
});

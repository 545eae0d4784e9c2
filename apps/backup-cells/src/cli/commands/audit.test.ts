import { describe, expect, it } from 'vitest';
import { startPostgres } from '../../../../../scripts/testbed/postgres.mjs';
import { createLog } from '../../../test/audit-log.js';
import { aRun, stats } from '../../../test/audit-runs.js';
import { createWorkspace } from '../../../test/workspace.js';

describe('the command line', () => {
  it('lists, shows, exports and verifies the log', async () => {
    const log = await createLog('sqlite');
    const { cli, json, read } = log.workspace;
    const runs = await log.record(
      aRun({ started_at: '2024-01-01T00:00:00.000Z', details: { sound: true, stats: stats() } }),
      aRun({ started_at: '2024-01-02T00:00:00.000Z', status: 'failed', error: '=evil()\x1b[2J' }),
    );
    const short = runs[1].id.slice(0, 8);

    const page = await cli('audit', 'list', '-n', '1');
    expect(page.stdout.split('\n')[1].split(/ {2,}/)).toEqual([
      short,
      '2024-01-02 00:00:00',
      'backup',
      'docs',
      'local',
      'failed',
      '0.5s',
      '-',
      '=evil()\\x1b[2J',
    ]);
    expect(page.stderr).toContain(`--before ${runs[1].id}`);
    expect((await cli('audit', 'show', short)).stdout).toMatch(/^error +=evil\(\)\\x1b\[2J$/m);

    expect(await json('audit', 'export')).toEqual(runs.toReversed());
    expect(await json('audit', 'export', '--status', 'failed', '-o', 'runs.csv')).toEqual({
      file: 'runs.csv',
      records: 1,
    });
    expect(read('runs.csv').split('\r\n')).toEqual([
      expect.stringMatching(/^id,/),
      expect.stringContaining(",'=evil()"),
      '',
    ]);

    await log.sql(`DELETE FROM backup_log WHERE id = '${runs[0].id}'`);
    const verdict = await cli('audit', 'verify');
    expect(verdict.exitCode).toBe(1);
    expect(verdict.stdout).toContain(`Run ${runs[0].id} of test-host was removed.`);
  });

  it('gives the exit codes of status to a monitor', async () => {
    const log = await createLog('sqlite');
    const { cli } = log.workspace;
    const started_at = new Date(Date.now() - 7_200_000).toISOString();
    await log.record(aRun({ started_at, details: { sound: true, stats: stats() } }));
    const well = await cli('status');
    expect(well.exitCode).toBe(0);
    expect(well.stdout).toMatch(
      /^docs +local +ok +[\d-]+ [\d:]+ +2h \dm +2\.0 KiB +never +never$/m,
    );

    const overdue = await cli('status', '--max-age', '1h');
    expect(overdue.exitCode).toBe(1);
    expect(overdue.stdout).toContain('and the limit is 1h 0m.');
  });

  it('backs up while PostgreSQL is unmigrated or down, and the log catches up', async () => {
    const server = await startPostgres();
    try {
      const { cli, json } = await createWorkspace({ audit: { url: server.url } });
      const unmigrated = await cli('--json', 'backup');
      expect(unmigrated).toMatchObject({
        exitCode: 0,
        stderr: expect.stringContaining('Records wait in'),
      });
      expect(await cli('db', 'status')).toMatchObject({
        exitCode: 3,
        stdout: expect.stringContaining('Waiting on disk: 1 record'),
      });
      expect(await json('db', 'migrate')).toMatchObject({ database: 'postgres', waiting: 0 });

      await server.stop();
      const down = await cli('--json', 'backup');
      expect(down).toMatchObject({
        exitCode: 0,
        stderr: expect.stringContaining('Records wait in'),
      });
      const status = await cli('--json', 'status');
      expect(status.exitCode).toBe(3);
      expect(JSON.parse(status.stdout)).toMatchObject({
        audit: { waiting: 1 },
        plans: [{ health: 'ok' }],
      });
      expect(status.stdout + down.stderr).not.toContain(new URL(server.url).password);

      await server.start();
      expect(await json('audit', 'list')).toEqual(
        [down, unmigrated].flatMap(({ stdout }) => JSON.parse(stdout)),
      );
    } finally {
      await server.close();
    }
  });
});

import { describe, expect, it } from 'vitest';
import { createLog, databases } from '../../../test/audit-log.js';
import { aRun, snapshotId, stats } from '../../../test/audit-runs.js';
import { password } from '../../../test/workspace.js';
import { FinishRun, LatestRuns, StartRun } from '../../modules/runs/audit.contract.js';
import { BackupSizes, ListRuns, RunCalendar, ShowRun } from './contract.js';

const ids = (runs) => runs.map(({ id }) => id);

describe.each(databases)('the log on %s', (database) => {
  it('follows a run from its start, through a checkpoint, to its end', async () => {
    const log = await createLog(database);
    const running = aRun({ operation: 'forget', status: 'running' });
    await log.call(StartRun, running);
    expect(await log.list()).toEqual([running]);

    const checkpoint = { ...running, details: { removed: [snapshotId(1)], later_field: [1] } };
    await log.call(StartRun, checkpoint);
    expect(await log.list()).toEqual([checkpoint]);

    const finished = { ...checkpoint, status: 'success', finished_at: '2024-06-01T00:00:00.000Z' };
    await log.record(finished);
    expect(await log.list()).toEqual([finished]);
    expect(await log.sql('SELECT id, status FROM backup_log')).toEqual([
      { id: running.id, status: 'success' },
    ]);
    expect(log.spooled()).toEqual([]);
  });

  it('never changes a finished record', async () => {
    const log = await createLog(database);
    const [run] = await log.record(aRun({ status: 'failed', error: 'full' }));
    await log.record({ ...run, status: 'success' });
    await log.call(StartRun, { ...run, status: 'running', finished_at: null });
    expect(await log.list()).toEqual([run]);
    expect(await log.verify()).toMatchObject({ ok: true, records: 1 });
  });

  it('keeps any text, and no secret', async () => {
    const digits = { location: './other', password: '1111111' };
    const log = await createLog(database, { repositories: { digits } });
    await log.record(
      aRun({
        error: `'; DROP TABLE backup_log; :id $1 ? \0 \ud800 😀 ${password}`,
        repository: `/${'é'.repeat(5000)}`,
        warnings: [`\0 ${password}`],
        details: { summary: password, nested: { deep: [password] }, removed: [snapshotId(1)] },
        hooks: [{ condition: 'snapshot_start', name: 'dump', ok: true, output: password }],
      }),
    );
    const [run] = await log.list();
    expect(run.error).toBe(`'; DROP TABLE backup_log; :id $1 ? \uFFFD \uFFFD 😀 ***`);
    expect(run.warnings).toEqual(['\0 ***']);
    expect(run.details.removed).toEqual([snapshotId(1)]);
    expect(JSON.stringify(await log.sql('SELECT * FROM backup_log'))).not.toContain(password);
    expect(log.workspace.read('state/audit/receipts.json')).not.toContain(password);
    expect((await log.verify()).ok).toBe(true);
  });

  it('filters, pages and finds runs', async () => {
    const log = await createLog(database);
    const at = (day) => ({ started_at: `2024-03-0${day}T12:00:00.000Z` });
    const [first, check, photos, twin, remote] = await log.record(
      aRun({ ...at(1), id: 'aa01', snapshot_id: snapshotId('a') }),
      aRun({ ...at(2), id: 'aa02', operation: 'check', plan: null, status: 'failed' }),
      aRun({ ...at(3), id: 'bb01', plan: 'photos', snapshot_id: snapshotId('b') }),
      aRun({ ...at(3), id: 'bb02', repository: 'offsite', status: 'warning' }),
      aRun({ ...at(4), id: 'cc01', host: 'web-2' }),
    );
    const cases = [
      [{}, [remote, twin, photos, check, first]],
      [{ plan: 'photos' }, [photos]],
      [{ repository: 'offsite' }, [twin]],
      [{ host: 'web-2' }, [remote]],
      [{ operation: ['check', 'drill'] }, [check]],
      [{ status: ['failed', 'warning'] }, [twin, check]],
      [{ snapshot: 'aaaa' }, [first]],
      [{ snapshot: snapshotId('b') }, [photos]],
      [{ since: check.started_at, until: '2024-03-03T13:00:00+01:00' }, [check]],
      [{ plan: 'docs', status: ['failed'] }, []],
      [{ plan: "' OR ''='" }, []],
    ];
    for (const [filter, runs] of cases) expect(ids(await log.list(filter))).toEqual(ids(runs));

    const pages = [];
    for (let before; before !== null;) {
      const page = await log.call(ListRuns, { limit: 2, before });
      pages.push(ids(page.runs));
      before = page.next;
    }
    expect(pages).toEqual([['cc01', 'bb02'], ['bb01', 'aa02'], ['aa01']]);

    expect(await log.call(ShowRun, { id: 'c' })).toEqual(remote);
    await expect(log.call(ShowRun, { id: 'aa' })).rejects.toThrow('Several runs start with "aa"');
    await expect(log.call(ShowRun, { id: '%' })).rejects.toThrow('has no run "%"');
  });

  it('lists a row that was mangled by hand', async () => {
    const log = await createLog(database);
    await log.record(aRun());
    await log.sql("UPDATE backup_log SET status = 'fine', details = '{'");
    expect(await log.list()).toMatchObject([
      {
        status: 'failed',
        details: {},
        warnings: [/column status/, /column details/].map((text) => expect.stringMatching(text)),
      },
    ]);
  });

  it('counts runs by the days of a time zone', async () => {
    const log = await createLog(database);
    await log.record(
      aRun({ started_at: '2024-03-01T18:14:59.000Z' }),
      aRun({ started_at: '2024-03-01T18:15:00.000Z' }),
      aRun({ started_at: '2024-03-01T18:16:00.000Z', status: 'failed' }),
      aRun({ started_at: '2024-03-01T18:17:00.000Z', plan: 'photos' }),
    );
    expect(await log.call(RunCalendar, {})).toMatchObject([
      { date: '2024-03-01', success: 3, failed: 1, warning: 0 },
    ]);
    expect(
      await log.call(RunCalendar, { plan: 'docs', time_zone: 'Asia/Kathmandu' }),
    ).toMatchObject([
      { date: '2024-03-01', success: 1, failed: 0 },
      { date: '2024-03-02', success: 1, failed: 1 },
    ]);
    await expect(log.call(RunCalendar, { time_zone: 'Mars' })).rejects.toThrow('not a time zone');
  });

  it("gives a plan's sizes, thinned to one a day when there are too many", async () => {
    const log = await createLog(database);
    const backup = (time, bytes, changes) =>
      aRun({
        started_at: `2024-03-${time}:00:00.000Z`,
        details: { sound: true, stats: stats({ total_bytes_processed: bytes }) },
        ...changes,
      });
    await log.record(
      backup('01T01', 10),
      backup('01T02', 20),
      backup('02T01', 30),
      backup('02T02', 40, { status: 'failed' }),
      backup('02T03', 50, { host: 'web-2' }),
    );
    const sizes = async (limit) =>
      (await log.call(BackupSizes, { plan: 'docs', limit })).map(({ bytes }) => bytes);
    expect(await sizes(3)).toEqual([10, 20, 30]);
    expect(await sizes(2)).toEqual([20, 30]);
  });

  it('knows the newest runs of each host, whatever order they arrive in', async () => {
    const log = await createLog(database);
    const [early, sound, unsound, cancelled] = [
      aRun(),
      aRun(),
      aRun({ status: 'warning', details: { sound: false } }),
      aRun({ status: 'cancelled' }),
    ];
    const remote = aRun({ host: 'web-2' });
    const running = aRun({ status: 'running' });
    await log.record(aRun({ started_at: '2999-01-01T00:00:00.000Z' }));
    for (const run of [sound, unsound, cancelled, early, remote]) await log.record(run);
    await log.call(FinishRun, aRun({ operation: 'serve', plan: null }));
    await log.call(StartRun, running);

    const latest = async (scope) =>
      (await log.call(LatestRuns, { scope })).runs
        .map(({ kind, run }) => `${kind} ${run.id}`)
        .sort();
    const own = [`last ${unsound.id}`, `running ${running.id}`, `success ${sound.id}`];
    expect(await latest('host')).toEqual(own);
    expect(await latest('local')).toEqual(own);
    expect(await latest('fleet')).toEqual(
      [...own, `last ${remote.id}`, `success ${remote.id}`].sort(),
    );
  });
});

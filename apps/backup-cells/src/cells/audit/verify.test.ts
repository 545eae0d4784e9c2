import { rmSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { createLog, databases } from '../../../test/audit-log.js';
import { aRun } from '../../../test/audit-runs.js';

const found = (findings) => findings.map(({ kind, run_id }) => [kind, run_id]);

describe.each(databases)('verifying the log on %s', (database) => {
  it('names the rows that were edited, removed and added, until they are accepted', async () => {
    const log = await createLog(database);
    const runs = await log.record(...Array.from({ length: 6 }, () => aRun({ status: 'failed' })));
    const intact = await log.verify();
    expect(intact).toMatchObject({
      ok: true,
      records: 6,
      chains: [{ host: 'test-host', length: 6 }],
    });

    await log.sql(`UPDATE backup_log SET status = 'success' WHERE id = '${runs[0].id}'`);
    await log.sql(`DELETE FROM backup_log WHERE id IN ('${runs[2].id}', '${runs[3].id}')`);
    await log.sql(
      `INSERT INTO backup_log (id, operation, host, status, started_at)
       VALUES ('forged', 'backup', 'test-host', 'success', '2024')`,
    );
    const broken = await log.verify();
    expect(broken.ok).toBe(false);
    expect(found(broken.problems)).toEqual([
      ['edited', runs[0].id],
      ['removed', runs[3].id],
      ['added', 'forged'],
    ]);
    expect(broken.problems[1].message).toContain('with the 1 record before it');

    await log.verify({ accept: true });
    await log.record(aRun());
    expect(await log.verify()).toMatchObject({ ok: true, problems: [], accepted: broken.problems });
    await log.sql(`UPDATE backup_log SET error = 'again' WHERE id = '${runs[0].id}'`);
    expect(found((await log.verify()).problems)).toEqual([['edited', runs[0].id]]);
  });

  it('remembers that the log was rolled back, also after later runs', async () => {
    const log = await createLog(database);
    await log.record(aRun());
    const [head] = await log.sql('SELECT * FROM backup_chain');
    const [lost] = await log.record(aRun());
    const { hash } = (await log.verify()).chains[0];
    await log.sql(`DELETE FROM backup_log WHERE id = '${lost.id}'`);
    await log.sql(`UPDATE backup_chain SET position = 1, id = '${head.id}', hash = '${head.hash}'`);
    await log.record(aRun());
    await log.record(aRun());
    expect(found((await log.verify()).problems)).toEqual([['removed', lost.id]]);

    rmSync(log.workspace.path('state/audit/receipts.json'));
    expect((await log.verify({ expect: [head.hash] })).ok).toBe(true);
    expect((await log.verify({ expect: [hash] })).ok).toBe(false);
  });

  it("keeps logging when a chain's head is gone, and checks one host alone", async () => {
    const log = await createLog(database);
    await log.record(aRun(), aRun(), aRun({ host: 'web-2' }));
    await log.sql("DELETE FROM backup_chain WHERE host = 'test-host'");
    await log.record(aRun());
    expect(await log.list()).toHaveLength(4);
    expect((await log.verify()).ok).toBe(false);
    expect(await log.verify({ host: 'web-2' })).toMatchObject({ ok: true, records: 1 });
  });
});

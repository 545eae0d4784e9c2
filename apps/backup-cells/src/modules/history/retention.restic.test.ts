import fc from 'fast-check';
import { expect, test } from 'vitest';
import { resticUnderTest } from '../../../../../scripts/testbed/restic.mjs';
import { createWorkspace } from '../../../test/workspace.js';
import { RunForget } from '../../cells/forget/contract.js';

test('each keep rule chooses as restic does', async () => {
  const w = await createWorkspace();
  const gaps = fc.sample(fc.constantFrom(0.3, 5, 20, 70, 200, 900, 5000), { seed: 7, numRuns: 16 });
  let time = Date.parse('2023-12-29T00:00:00Z');
  const times = gaps.map((hours) => new Date((time += hours * 3_600_000)).toISOString());
  await Promise.all(
    times.map((iso) =>
      w.restic(
        'backup',
        '--host=test-host',
        '--tag=plan:docs',
        `--time=${iso.slice(0, 19).replace('T', ' ')}`,
        'docs',
      ),
    ),
  );

  const policies = [
    { last: 2, hourly: 4 },
    { daily: 5 },
    { weekly: 4, yearly: 1 },
    { monthly: 3 },
    { yearly: 50 },
    { within: '8m10d' },
    { within_daily: '9m', within_yearly: '9y' },
    { within_weekly: '1y', within_hourly: '20h', within_monthly: '1y6m' },
  ];
  for (const retention of policies) {
    w.configure({ plans: { docs: { retention: undefined } } });
    w.configure({ plans: { docs: { retention } } });
    const { call } = await w.boot();
    const [{ details }] = await call(RunForget, { plan: 'docs', dry_run: true });
    const ours = details.decisions.filter(({ keep }) => keep).map(({ id }) => id);

    const flags = Object.entries(retention).map(
      ([rule, n]) => `--keep-${rule.replace('_', '-')}=${n}`,
    );
    const { stdout } = await w.restic('forget', '--dry-run', '--no-lock', '--json', ...flags);
    const theirs = JSON.parse(stdout)[0].keep.map(({ id }) => id);
    // Only later restics keep the oldest snapshot while a rule has room for it.
    const oldest = details.decisions.at(-1).id;
    const compared = (ids) =>
      ids.filter((id) => resticUnderTest().version !== '0.14' || id !== oldest);
    expect(compared(ours), JSON.stringify(retention)).toEqual(compared(theirs));
    expect(ours.length).toBeLessThan(times.length);
  }
});

// Times the commands that read the audit log, as whole processes, on a log of a million rows.
// Usage: node run.mjs [sqlite|postgres] [ROWS]
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { startPostgres } from '../../scripts/testbed/postgres.mjs';
import { scratchFolder } from '../../scripts/testbed/scratch.mjs';
import { fill, plans } from './fill.mjs';

const bin = join(import.meta.dirname, '../../apps/backup-cells/bin/backup-cells.js');
const [only, size = '1000000'] = process.argv.slice(2);
const rows = Number(size);
const target = 1000;

function run(dir, args) {
  const start = performance.now();
  const options = { cwd: dir, encoding: 'utf8', maxBuffer: 2 ** 26 };
  const { status, stdout, stderr } = spawnSync(process.execPath, [bin, '--json', ...args], options);
  const time = performance.now() - start;
  assert.equal(status, 0, `${args.join(' ')}: ${stderr}${stdout.slice(0, 500)}`);
  return { time, result: JSON.parse(stdout) };
}

async function measure(database, url) {
  const dir = scratchFolder('audit-bench');
  const config = {
    host: 'bench',
    state_dir: './state',
    audit: url && { url },
    repositories: { local: { location: './repo', password: 'never opened' } },
    plans: Object.fromEntries(plans.map((name) => [name, { repository: 'local', paths: ['.'] }])),
  };
  writeFileSync(join(dir, 'backup-cells.yml'), JSON.stringify(config));
  run(dir, ['db', 'migrate']);
  const empty = Math.min(...[1, 2, 3].map(() => run(dir, ['audit', 'list']).time));
  const { oldest, newest } = await fill(url ?? join(dir, 'state/audit.db'), rows);

  const cases = [
    ['audit list', (runs) => runs.length === 100 && runs[0].id === newest.id],
    ['audit list --plan plan-3', (runs) => runs.length === 100 && runs[0].plan === 'plan-3'],
    ['audit list --host bench --operation drill', (runs) => runs.length === 0],
    [`audit list --snapshot ${oldest.snapshot_id.slice(0, 12)}`, ([one]) => one.id === oldest.id],
    [`audit show ${oldest.id.slice(0, 13)}`, (one) => one.id === oldest.id],
    ['status', (status) => status.plans.filter((plan) => plan.last_check).length === plans.length],
  ];
  console.log(`\n${database}, ${rows.toLocaleString('en')} rows (median of 5)`);
  const print = (name, time, note = '') =>
    console.log(`  ${name.padEnd(44)}${time.toFixed(0).padStart(7)} ms  ${note}`);
  print('audit list, on an empty log', empty);
  for (const [command, isRight] of cases) {
    const runs = Array.from({ length: 5 }, () => run(dir, command.split(' ')));
    assert.ok(
      runs.every(({ result }) => isRight(result)),
      command,
    );
    const median = runs.map(({ time }) => time).sort((a, b) => a - b)[2];
    print(command, median, median < target ? '' : `over the target of ${target} ms`);
  }
  const { time, result } = run(dir, ['audit', 'verify', '--log-only']);
  assert.equal(result.records, rows);
  print('audit verify --log-only (once)', time);
}

if (only !== 'postgres') await measure('SQLite');
if (only !== 'sqlite') {
  const server = await startPostgres();
  await measure('PostgreSQL', server.url).finally(() => server.close());
}

import { createHash, randomUUID } from 'node:crypto';
import Database from 'libsql';
import pg from 'pg';
import { chained, linkOf } from '../../apps/backup-cells/dist/cells/audit/chain.js';
import { slotOf, withRuns } from '../../apps/backup-cells/dist/cells/audit/latest.js';
import { rowOf } from '../../apps/backup-cells/dist/cells/audit/store/rows.js';

export const plans = Array.from({ length: 10 }, (_, index) => `plan-${index}`);

const stats = {
  files_new: 12,
  files_changed: 34,
  files_unmodified: 49_954,
  dirs_new: 1,
  dirs_changed: 9,
  dirs_unmodified: 990,
  data_blobs: 60,
  tree_blobs: 11,
  data_added: 12_345_678,
  total_files_processed: 50_000,
  total_bytes_processed: 1_073_741_824,
  total_duration: 4.2,
};

/** Each plan's backup, forget and check in turn, a minute apart. */
function runAt(index, time) {
  const operation = ['backup', 'forget', 'check'][index % 3];
  const isBackup = operation === 'backup';
  return {
    id: randomUUID(),
    operation,
    plan: plans[Math.floor(index / 3) % plans.length],
    repository: 'local',
    host: 'bench',
    status: 'success',
    started_at: new Date(time).toISOString(),
    finished_at: new Date(time + 4200).toISOString(),
    snapshot_id: isBackup ? createHash('sha256').update(String(index)).digest('hex') : null,
    error: null,
    error_code: null,
    warnings: [],
    details: isBackup ? { sound: true, stats } : { summary: 'nothing to report' },
    hooks: [],
  };
}

/** Fills a migrated log with a valid chain, in bulk. `place` is a SQLite file or a PostgreSQL URL. */
export async function fill(place, count) {
  const store = place.startsWith('postgres') ? await openPostgres(place) : openSqlite(place);
  const start = Date.now() - count * 60_000;
  let head, oldest, runs;
  let recent = [];
  for (let next = 0; next < count; next += runs.length) {
    const length = Math.min(10_000, count - next);
    runs = Array.from({ length }, (_, i) => runAt(next + i, start + (next + i) * 60_000));
    await store.insert(
      'backup_log',
      runs.map((run) => (head = chained(rowOf(run), head))),
    );
    oldest ??= runs[0];
    recent = [...recent, ...runs].slice(-3 * plans.length);
  }
  await store.insert('backup_chain', [linkOf(head)]);
  const latest = withRuns([], recent, new Date()).map((entry) => {
    const { host, id, started_at } = entry.run;
    return { host, slot: slotOf(entry), kind: entry.kind, run_id: id, started_at };
  });
  await store.insert('backup_latest', latest);
  await store.close();
  return { oldest, newest: runs.at(-1) };
}

function openSqlite(path) {
  const database = new Database(path);
  database.exec('PRAGMA synchronous = OFF; PRAGMA cache_size = -500000; BEGIN');
  return {
    insert(table, rows) {
      const columns = Object.keys(rows[0]);
      const marks = columns.map(() => '?');
      const statement = database.prepare(`INSERT INTO ${table} (${columns}) VALUES (${marks})`);
      for (const row of rows) statement.run(Object.values(row));
    },
    close: () => void database.exec('COMMIT; PRAGMA wal_checkpoint(TRUNCATE)'),
  };
}

async function openPostgres(url) {
  const client = new pg.Client(url);
  await client.connect();
  return {
    insert: (table, rows) =>
      client.query(
        `INSERT INTO ${table} SELECT * FROM json_populate_recordset(null::${table}, $1)`,
        [JSON.stringify(rows)],
      ),
    // As autovacuum would have done, in a log that grew over time.
    close: () => client.query('VACUUM ANALYZE').finally(() => client.end()),
  };
}

import type { Command } from 'commander';
import { RevertMigration, RunMigrations, ShowMigrations } from '../../cells/audit/contract.js';
import { count } from '../../modules/text/format.js';
import { action } from '../command.js';
import { connect } from '../connect.js';
import type { Invocation } from '../invocation.js';
import { table } from '../table.js';

export function dbCommand(db: Command): void {
  db.command('migrate')
    .description('bring its tables up to date, and deliver the records that wait')
    .action(action(migrate));

  db.command('status')
    .description('list its migrations; exits 3 unless it is up to date')
    .action(action(status));

  db.command('revert')
    .description('undo the last migration, before going back to an earlier version')
    .option('--force', 'even where that deletes the records')
    .action(action(revert));
}

async function migrate(invocation: Invocation): Promise<void> {
  const cells = await connect(invocation, ['Audit']);
  const result = await cells.call(RunMigrations, {});
  invocation.print(result, () =>
    [
      ...copyLines(result.copy),
      ...result.applied.map((name) => `Applied ${name}.`),
      `${result.location} is up to date.`,
    ].join('\n'),
  );
}

async function status(invocation: Invocation): Promise<number> {
  const cells = await connect(invocation, ['Audit']);
  const result = await cells.call(ShowMigrations, {});
  const { database, location, migrations, waiting } = result;
  const has = (state: string) => migrations.some((migration) => migration.state === state);
  const pending =
    database === 'sqlite'
      ? 'It migrates itself when it is next used.'
      : 'Run `backup-cells db migrate`.';
  const advice = has('unknown')
    ? 'A later version migrated it. Upgrade backup-cells.'
    : has('pending') && pending;
  invocation.print(result, () =>
    [
      table(
        ['MIGRATION', 'STATE'],
        migrations.map(({ name, state }) => [name, state]),
      ),
      '',
      `${location} is ${advice ? `not this version's. ${advice}` : 'up to date.'}`,
      ...(waiting > 0 ? [`Waiting on disk: ${count(waiting, 'record')}.`] : []),
    ].join('\n'),
  );
  return advice ? 3 : 0;
}

async function revert(invocation: Invocation, options: { force?: boolean }): Promise<void> {
  const cells = await connect(invocation, ['Audit']);
  const result = await cells.call(RevertMigration, { force: options.force });
  const { reverted, copy } = result;
  const outcome = reverted ? `Reverted ${reverted}.` : 'No migration is applied.';
  invocation.print(result, () => [...copyLines(copy), outcome].join('\n'));
}

function copyLines(copy: string | null): string[] {
  return copy ? [`Saved a copy as ${copy}.`] : [];
}

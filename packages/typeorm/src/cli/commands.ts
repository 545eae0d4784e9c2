import { writeMigration } from '../migrations/migration-file.js';
import type { Migrator } from '../migrations/migrator.js';
import type { Invocation } from './arguments.js';

export interface Outcome {
  lines: string[];
  json: object;
  ok: boolean;
}

const MARKS = { applied: '[X]', pending: '[ ]', unknown: '[?]' };

function done(verb: string, names: (string | undefined)[], nothing: string, json: object): Outcome {
  const lines = names.flatMap((name) => (name ? [`${verb} ${name}`] : []));
  return { lines: lines.length > 0 ? lines : [nothing], json, ok: true };
}

export async function create({ name, dir }: Invocation): Promise<Outcome> {
  const file = await writeMigration(name, dir, { up: [], down: [] });
  return { lines: [`Wrote ${file}`], json: { file }, ok: true };
}

export const COMMANDS = {
  async generate(migrator: Migrator, { name, dir }: Invocation): Promise<Outcome> {
    const file = await migrator.generate(name, dir);
    const nothing = 'The database matches the entities, so nothing was written.';
    return done('Wrote', [file], nothing, { file: file ?? null });
  },

  async run(migrator: Migrator, { fake, to }: Invocation): Promise<Outcome> {
    const applied = await migrator.run({ fake, to });
    return done(fake ? 'Marked as applied:' : 'Applied', applied, 'No migration is pending.', {
      applied,
    });
  },

  async revert(migrator: Migrator, { fake }: Invocation): Promise<Outcome> {
    const name = await migrator.revert({ fake });
    return done(fake ? 'Marked as pending:' : 'Reverted', [name], 'Nothing to revert.', {
      reverted: name ?? null,
    });
  },

  async seed(migrator: Migrator): Promise<Outcome> {
    const seeded = await migrator.seed();
    return done('Seeded', seeded, 'No seed is pending.', { seeded });
  },

  async show(migrator: Migrator): Promise<Outcome> {
    const migrations = await migrator.show();
    const lines = migrations.map(({ name, state }) => `${MARKS[state]} ${name}`);
    return { lines: lines.length > 0 ? lines : ['No migrations.'], json: { migrations }, ok: true };
  },

  async check(migrator: Migrator): Promise<Outcome> {
    const all = await migrator.show();
    const named = (wanted: string): string[] =>
      all.filter(({ state }) => state === wanted).map(({ name }) => name);
    const [pending, unknown, drift] = [named('pending'), named('unknown'), await migrator.drift()];
    const faults = [
      ...pending.map((name) => `Pending: ${name}`),
      ...unknown.map((name) => `Applied, but not in the code: ${name}`),
      ...drift.map((sql) => `Missing from the database: ${sql}`),
    ];
    const ok = faults.length === 0;
    const lines = ok ? ['The database matches the entities and the migrations.'] : faults;
    return { lines, json: { ok, pending, unknown, drift }, ok };
  },
};

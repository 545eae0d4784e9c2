import assert from 'node:assert/strict';
import fc from 'fast-check';
import Database from 'libsql';
import { DataSource } from 'typeorm';
import { entities, Interpreter } from './interpreter.mjs';
import { programs } from './programs.mjs';

/**
 * Runs random programs on plain TypeORM and on a source of ours, each in an empty database. Throws
 * with the smallest program on which rows, outcomes or subscriber events differ.
 *
 * @returns how many programs ran, and how many events they made
 */
export async function compare({ kind, emptyDatabase, openSource, seed, runs, milliseconds }) {
  const common = { entities, synchronize: true, cache: true, poolSize: 30 };
  // Branches use different keys, but MySQL's default level would lock the gaps between them.
  if (kind === 'mysql') common.isolationLevel = 'READ COMMITTED';
  const libsql = kind === 'sqlite' ? { type: 'better-sqlite3', driver: Database } : {};
  const plain = new DataSource({ ...(await emptyDatabase()), ...common, ...libsql });
  await plain.initialize();
  const ours = await openSource({ ...(await emptyDatabase()), ...common });
  const sides = [
    new Interpreter(ours.dataSource, { kind, plain: false }),
    new Interpreter(plain, { kind, plain: true }),
  ];
  const tally = { programs: 0, events: 0 };
  const property = fc.asyncProperty(programs, async (program) => {
    const [actual, expected] = await Promise.all(sides.map((side) => side.run(program)));
    tally.programs++;
    tally.events += expected.events.length;
    if (kind === 'sqlite') for (const seen of [actual, expected]) dropEmptyTransactions(seen);
    assert.deepEqual(actual, expected);
  });
  try {
    const limit = milliseconds ? { interruptAfterTimeLimit: milliseconds } : {};
    await fc.assert(property, { seed, numRuns: runs, includeErrorInReport: true, ...limit });
    return tally;
  } finally {
    await Promise.all([ours.close(), plain.destroy()]);
  }
}

/** Listed: on SQLite, a `save` that finds nothing to change has still begun a transaction. */
function dropEmptyTransactions(seen) {
  const EMPTY =
    /beforeStart true,true\nafterStart true,true\nbeforeCommit true,true\nafterCommit false,true\n/g;
  const inOrder = (event) =>
    event.parallel ? event.parallel.filter((one) => !/Start|Commit/.test(one)) : event;
  const text = `${seen.events.flatMap(inOrder).join('\n')}\n`;
  seen.events = text.replace(EMPTY, '').split('\n').filter(Boolean);
}

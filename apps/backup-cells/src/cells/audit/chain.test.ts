import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { aRun } from '../../../test/audit-runs.js';
import { ChainCheck, chained, hashOf, linkOf } from './chain.js';
import { rowOf } from './store/rows.js';

const options = { seed: 7, numRuns: 200 };

function chainsOf(hosts) {
  const heads = new Map();
  const rows = hosts.map((host) => {
    const row = chained(rowOf(aRun({ host })), heads.get(host));
    heads.set(host, linkOf(row));
    return row;
  });
  return { rows, heads: [...heads.values()] };
}

function check(rows, heads, { anchors = [], later = heads, expected } = {}) {
  const chains = new ChainCheck(heads, anchors, expected);
  for (const row of rows.toSorted((a, b) => a.position - b.position)) chains.read(row);
  return chains.finish(later).map(({ kind, run_id }) => [kind, run_id]);
}

const logs = fc
  .tuple(fc.array(fc.constantFrom('a', 'b', 'c'), { minLength: 1, maxLength: 12 }), fc.nat())
  .map(([hosts, pick]) => {
    const { rows, heads } = chainsOf(hosts);
    return { rows, heads, target: rows[pick % rows.length] };
  });
const replacing = (rows, row) => rows.map((other) => (other.id === row.id ? row : other));

describe('the hash chain', () => {
  it('passes an untouched log', () => {
    const intact = ({ rows, heads }) =>
      void expect(check(rows, heads, { anchors: heads })).toEqual([]);
    fc.assert(fc.property(logs, intact), options);
  });

  it('names just the row in which any one column was edited', () => {
    const fixed = ['id', 'host', 'position'];
    const columns = Object.keys(rowOf(aRun())).filter((column) => !fixed.includes(column));
    fc.assert(
      fc.property(logs, fc.constantFrom(...columns), ({ rows, heads, target }, column) => {
        const edited = { ...target, [column]: `${target[column]}x` };
        expect(check(replacing(rows, edited), heads)).toEqual([['edited', target.id]]);
      }),
      options,
    );
  });

  it('names a row that was moved to another id, host or position', () => {
    const moves = fc.constantFrom({ id: 'x' }, { host: 'x' }, { position: 99 }, { position: -1 });
    fc.assert(
      fc.property(logs, moves, ({ rows, heads, target }, move) => {
        const moved = rows.map((row) => (row === target ? { ...row, ...move } : row));
        expect(check(moved, heads)).toContainEqual([expect.any(String), move.id ?? target.id]);
      }),
      options,
    );
  });

  it('names a row that was edited and hashed anew', () => {
    fc.assert(
      fc.property(logs, ({ rows, heads, target }) => {
        const edited = { ...target, status: 'failed' };
        const forged = replacing(rows, { ...edited, hash: hashOf(edited) });
        expect(check(forged, heads)).toEqual([['edited', target.id]]);
      }),
      options,
    );
  });

  it('names a row that was removed, be it the first, the last or the only one', () => {
    fc.assert(
      fc.property(logs, ({ rows, heads, target }) => {
        const rest = rows.filter((row) => row !== target);
        expect(check(rest, heads)).toEqual([['removed', target.id]]);
      }),
      options,
    );
  });

  it('names a row that was added with a valid hash', () => {
    fc.assert(
      fc.property(logs, ({ rows, heads, target }) => {
        const forged = chained(rowOf(aRun({ host: target.host })), target);
        expect(check([...rows, forged], heads)).toEqual([['added', forged.id]]);
      }),
      options,
    );
  });

  it('sees a chain that was rewritten whole only by an anchor or an expected hash', () => {
    const before = chainsOf(['a', 'a']);
    const { rows, heads } = chainsOf(['a', 'a']);
    expect(check(rows, heads)).toEqual([]);
    expect(check(rows, heads, { anchors: before.heads })).toEqual([['removed', before.rows[1].id]]);
    expect(check(rows, heads, { expected: [before.rows[0].hash] })).toEqual([['removed', null]]);
    expect(check(rows, heads, { expected: [rows[0].hash] })).toEqual([]);
  });

  it('takes no offence at records that arrive while it reads', () => {
    const { rows, heads } = chainsOf(['a', 'a', 'a', 'b']);
    const seen = [rows[0], rows[2], rows[3]];
    expect(check(seen, [linkOf(rows[0])], { later: heads })).toEqual([]);
  });
});

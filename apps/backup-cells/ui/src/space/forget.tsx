import { useState } from 'react';
import { heavy, useAnswer } from '../api.js';
import type { Scope } from '../files/scope.js';
import { count, formatBytes, formatSecond, shortId } from '../format.js';
import { go, type Params } from '../place.js';

/** Works out what forgetting some snapshots would free. It forgets nothing. */
export function Forget({ scope, here }: { scope: Scope; here: Params }) {
  const ids = scope.snapshots.map(({ id }) => shortId(id));
  // A checkbox must change at once, and the address follows a moment later.
  const [ticked, setTicked] = useState(() => new Set(here.forget?.split('.')));
  const snapshots = ids.filter((id) => ticked.has(id));
  const { data, error } = useAnswer(
    'Browse:Freed',
    { repository: scope.question.repository, snapshots },
    { ...heavy, enabled: snapshots.length > 0 },
  );
  function choose(chosen: string[]): void {
    setTicked(new Set(chosen));
    go('space', { ...here, forget: chosen.join('.') }, 'replace');
  }

  function verdict() {
    if (snapshots.length === 0) return 'Tick some snapshots. Nothing is deleted from this page.';
    if (!data) return error?.message ?? 'Working it out…';
    return (
      <>
        Forgetting {count(snapshots.length, 'snapshot')} and pruning would free{' '}
        <strong>{formatBytes(data.bytes)}</strong>.
        {data.problems.length > 0 && ' Damaged folders make this inexact.'}
      </>
    );
  }

  return (
    <section className="card forget">
      <header>
        <h2>What would forgetting free?</h2>
        <button className="button" onClick={() => choose(snapshots.length > 0 ? [] : ids.slice(1))}>
          {snapshots.length > 0 ? 'Clear' : 'All but the latest'}
        </button>
      </header>
      <p className="verdict" role="status">
        {verdict()}
      </p>
      <ul className="scroll">
        {scope.snapshots.map(({ time }, at) => {
          const id = ids[at]!;
          const others = snapshots.filter((other) => other !== id);
          return (
            <li key={id}>
              <label>
                <input
                  type="checkbox"
                  checked={ticked.has(id)}
                  onChange={(event) => choose(event.target.checked ? [...others, id] : others)}
                />
                {formatSecond(time)}
                <code>{id}</code>
              </label>
            </li>
          );
        })}
      </ul>
    </section>
  );
}

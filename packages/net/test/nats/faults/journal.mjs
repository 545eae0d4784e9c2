import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

const NEVER_RAN = new Set(['BUSY', 'UNAVAILABLE']);
const IN_DOUBT = new Set(['CONNECTION_LOST', 'DEADLINE_EXCEEDED']);
// A process on a busy machine may lose the processor between its last check and the handler.
const SLACK = 250;

/** Milliseconds on a clock that all processes of this machine share. */
export const now = () => Number(process.hrtime.bigint() / 1_000_000n);

/** Numbers from 0 to 1, by a linear congruential generator. */
export function seeded(seed) {
  let state = Math.imul(seed ^ (seed >>> 15), 0x2c1b3c6d);
  return () => (state = (Math.imul(state, 1_664_525) + 1_013_904_223) >>> 0) / 2 ** 32;
}

export function readJournals(folder) {
  const [calls, events] = [new Map(), new Map()];
  const entry = (map, id) => map.get(id) ?? map.set(id, { id, runs: [] }).get(id);
  let peakRss = 0;
  for (const member of readdirSync(folder)) {
    for (const line of readFileSync(join(folder, member), 'utf8').split('\n')) {
      const [time, what, id, outcome] = line.split(' ');
      const at = Number(time);
      if (what === 'sent') entry(calls, id).sentAt = at;
      if (what === 'ended') Object.assign(entry(calls, id), { endedAt: at, outcome });
      if (what === 'ran') entry(calls, id).runs.push({ member, at });
      if (what === 'emitted') entry(events, id).sentAt = at;
      if (what === 'heard') entry(events, id).runs.push({ member, at });
      if (what === 'rss') peakRss = Math.max(peakRss, Number(id));
    }
  }
  return { calls: [...calls.values()], events: [...events.values()], peakRss };
}

/**
 * Where callers and handlers disagree. `history` has the end of the faults that may lose nothing,
 * the freezes of workers, the callers that were killed, and the start of the last, calm stretch.
 */
export function disagreements({ calls, events }, { gentleUntil, freezes, killed, calmFrom }) {
  const found = [];
  const report = (problem, item) => found.push(`${problem}: ${JSON.stringify(item)}`);
  // SIGSTOP can fall between a call's last check and its handler, for one call each time.
  const interrupted = new Set();
  const wasInterrupted = ({ member, at }) => {
    const freeze = freezes.find((it) => it.member === member && Math.abs(at - it.to) < SLACK);
    return freeze && !interrupted.has(freeze) && interrupted.add(freeze);
  };
  for (const call of calls) {
    const { id, runs, outcome, sentAt, endedAt } = call;
    if (runs.length > 1) report('ran twice', call);
    if (outcome === undefined) {
      if (!killed.includes(id.split('/')[0])) report('never ended', call);
    } else if (outcome === 'OK') {
      if (runs.length === 0) report('succeeded without running', call);
    } else if (NEVER_RAN.has(outcome)) {
      if (runs.length > 0) report('was refused and ran', call);
    } else if (!IN_DOUBT.has(outcome)) report('ended in an unexpected way', call);
    else if (runs[0]?.at > endedAt + SLACK && !wasInterrupted(runs[0])) {
      report('started after its caller was told that it failed', call);
    }
    if (endedAt < gentleUntil && ['CONNECTION_LOST', 'UNAVAILABLE'].includes(outcome)) {
      report('failed with no crash', call);
    }
    if (sentAt > calmFrom && !['OK', 'DEADLINE_EXCEEDED'].includes(outcome)) {
      report('failed after all was well again', call);
    }
  }
  for (const event of events) {
    if (event.runs.length > 1) report('was heard twice', event);
    if (event.sentAt > calmFrom && event.runs.length === 0) report('was not heard', event);
  }
  return found;
}

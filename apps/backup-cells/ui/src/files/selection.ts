import type { Entry } from '../../../src/cells/browse/contract.js';
import type { Question } from '../api.js';

export type Selection = Question<'Browse:Select'>;

/** The ticked rows of a list: those in `keys`, or with `all`, every one but those. */
export interface Ticks {
  all: boolean;
  keys: ReadonlySet<string>;
}

export const noTicks: Ticks = { all: false, keys: new Set() };

const keyOf = ({ name, type }: Entry) => (type === 'dir' ? `${name}/` : name);
export const isTicked = ({ all, keys }: Ticks, entry: Entry) => all !== keys.has(keyOf(entry));

export function withTicks(ticks: Ticks, entries: readonly Entry[], isOn: boolean): Ticks {
  const keys = new Set(ticks.keys);
  for (const entry of entries) keys[isOn === ticks.all ? 'delete' : 'add'](keyOf(entry));
  return { all: ticks.all, keys };
}

/** Names the ticked rows or the others, whichever are fewer. `more`: the list is cut short. */
export function narrow(list: Selection, entries: Entry[], more: boolean, ticks: Ticks): Selection {
  const keys = (isOn: boolean) => entries.filter((it) => isTicked(ticks, it) === isOn).map(keyOf);
  const [only, except] = [keys(true), keys(false)];
  return (more ? ticks.all : except.length < only.length) ? { ...list, except } : { ...list, only };
}

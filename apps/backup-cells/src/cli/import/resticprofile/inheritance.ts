import { Failure } from '../../../modules/errors/failure.js';
import type { Section } from '../draft.js';

export function isSection(value: unknown): value is Section {
  const isObject = typeof value === 'object' && value !== null;
  return isObject && !Array.isArray(value) && !(value instanceof Date);
}

export function listOf(value: unknown): unknown[] {
  return Array.isArray(value) ? value : value === undefined || value === '' ? [] : [value];
}

/** `exclude...` adds to the end of a list, and `...exclude` to its start. */
function listOperation(key: string) {
  const [, appended, first, second] =
    /^(?:(.+)(?:\.\.\.|__append)|\.\.\.(.+)|(.+)__prepend)$/.exec(key) ?? [];
  const name = appended ?? first ?? second;
  return name === undefined ? undefined : { name, isAppend: appended !== undefined };
}

type Replace = (key: string, inherited: unknown, own: unknown) => unknown;

/** Sections are merged, and values replaced. A list operation with no list yet waits for one. */
export function merge(base: Section, over: Section, replace?: Replace): Section {
  const result = new Map(Object.entries(base));
  const entries = Object.entries(over);
  for (const [key, value] of entries.filter(([it]) => !listOperation(it))) {
    const old = result.get(key);
    for (const waiting of [`${key}...`, `...${key}`]) result.delete(waiting);
    if (isSection(value)) result.set(key, merge(isSection(old) ? old : {}, value, replace));
    else result.set(key, replace ? replace(key, old, value) : value);
  }
  for (const [key, value] of entries.filter(([it]) => listOperation(it))) {
    const { name, isAppend } = listOperation(key)!;
    const target = result.has(name) ? name : isAppend ? `${name}...` : `...${name}`;
    const lists = [listOf(result.get(target)), listOf(value)];
    result.set(target, (isAppend ? lists : lists.reverse()).flat());
  }
  return Object.fromEntries(result);
}

/** Makes a list of each operation that found none. */
function finish(section: Section): Section {
  const result = new Map<string, unknown>();
  for (const [key, value] of Object.entries(section)) {
    const name = listOperation(key)?.name;
    if (!name) result.set(key, isSection(value) ? finish(value) : value);
    else result.set(name, [...listOf(section[`...${name}`]), ...listOf(section[`${name}...`])]);
  }
  return Object.fromEntries(result);
}

function substitute(value: unknown, variables: Section): unknown {
  if (Array.isArray(value)) return value.map((item) => substitute(item, variables));
  if (isSection(value)) {
    const entries = Object.entries(value).map(([key, item]) => [key, substitute(item, variables)]);
    return Object.fromEntries(entries);
  }
  return String(value).replace(/\$(?:\$|(\w+)|\{(\w+)\})/g, (whole, bare = '', braced = '') => {
    const found = variables[`${bare}${braced}`.toLowerCase()];
    return whole === '$$' ? '$' : typeof found === 'string' ? found : whole;
  });
}

/** Merges the mixins that a section, or one inside it, names in `use`. They beat its own keys. */
export function withMixins({ use, ...own }: Section, mixins: unknown): Section {
  const entries = Object.entries(own);
  let result = merge(
    {},
    Object.fromEntries(
      entries.map(([key, it]) => [key, isSection(it) ? withMixins(it, mixins) : it]),
    ),
  );
  for (const item of listOf(use)) {
    const { name, vars, ...short } = isSection(item) ? item : ({ name: item } as Section);
    const mixin = isSection(mixins) && mixins[String(name).toLowerCase()];
    if (!isSection(mixin)) throw new Failure('config', `There is no mixin "${String(name)}".`);
    const { 'default-vars': defaults, ...content } = mixin;
    const variables = { ...Object(defaults), ...short, ...Object(vars) };
    result = merge(result, substitute(content, variables) as Section);
  }
  return result;
}

/** In version 1 these lists are inherited item by item, so a shorter one keeps its parent's tail. */
const mergedByIndex = /^(source|i?exclude(-file)?|files-from.*|run-.*|stdin-command|env-file)$/;

export interface Resolved {
  profile: Section;
  /** The profile that names the repository. */
  repositoryOwner: string;
  /** The lists that kept items of a parent's. */
  tails: string[];
}

export function resolveProfile(
  name: string,
  profiles: Section,
  { mixins, isVersion2 }: { mixins: unknown; isVersion2: boolean },
): Resolved {
  const chain = new Map<string, Section>();
  for (let wanted = name; wanted;) {
    const key = Object.keys(profiles).find((it) => it.toLowerCase() === wanted.toLowerCase());
    const found = key && profiles[key];
    if (!key || !isSection(found) || chain.has(key)) {
      const problem = key && chain.has(key) ? 'in a circle' : 'which is not a profile';
      throw new Failure('config', `The profile "${name}" inherits from "${wanted}", ${problem}.`);
    }
    const { inherit, ...own } = withMixins(found, mixins);
    chain.set(key, own);
    wanted = typeof inherit === 'string' ? inherit : '';
  }

  const tails = new Set<string>();
  const byIndex: Replace = (key, inherited, own) => {
    const tail = mergedByIndex.test(key) ? listOf(inherited).slice(listOf(own).length) : [];
    if (tail.length === 0 || listOf(own).length === 0) return own;
    tails.add(key);
    return [...listOf(own), ...tail];
  };
  const profile = [...chain.values()].reduceRight(
    (parent, child) => finish(merge(parent, child, isVersion2 ? undefined : byIndex)),
    {},
  );
  const repositoryOwner = [...chain].find(([, own]) => own['repository'])?.[0] ?? name;
  return { profile, repositoryOwner, tails: [...tails] };
}

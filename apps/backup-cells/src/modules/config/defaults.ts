import { suggestion } from '../text/nearest.js';
import type { ConfigProblem } from './problems.js';
import { customKey } from './schema/pipeline.js';
import { passwordKeys } from './schema/repository.js';

type Section = Record<string, unknown>;
type Kind = 'plans' | 'repositories';
type Path = ConfigProblem['path'];

const isSection = (value: unknown): value is Section =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

function withoutExtensions(section: Section): Section {
  return Object.fromEntries(Object.entries(section).filter(([key]) => !key.startsWith('x-')));
}

/**
 * Drops the `x-` keys of a config, and gives each plan and repository the `defaults` that it does
 * not set itself. A value is replaced whole, so no retention is ever a mix of two policies.
 */
export function applyDefaults(given: unknown, keysOf: (kind: Kind) => string[]) {
  const problems: ConfigProblem[] = [];
  const inherited = new Set<string>();
  /** Where the user wrote the value that is at `path` now. */
  const origin = (path: Path): Path =>
    inherited.has(JSON.stringify(path.slice(0, 3))) ? ['defaults', ...path.slice(2)] : path;
  if (!isSection(given)) return { document: given, problems, origin };

  const { defaults = {}, ...document } = withoutExtensions(given);
  const shared: Record<Kind, Section> = { plans: {}, repositories: {} };
  if (!isSection(defaults)) {
    problems.push({ path: ['defaults'], message: 'must be a section of "key: value" lines.' });
  } else if (Object.keys(defaults).length > 0) {
    const [planKeys, repositoryKeys] = [keysOf('plans'), keysOf('repositories')];
    for (const [key, value] of Object.entries(withoutExtensions(defaults))) {
      const isForPlans = planKeys.includes(key) || customKey.test(key);
      if (isForPlans) shared.plans[key] = value;
      // A hook on both would run twice.
      if (repositoryKeys.includes(key) && key !== 'hooks') shared.repositories[key] = value;
      else if (!isForPlans) {
        const fix = /^(plans?|repositories)$/.test(key)
          ? 'Write its keys directly under defaults.'
          : suggestion(key, [...new Set([...planKeys, ...repositoryKeys])]);
        const message = `is not a key of a plan or a repository. ${fix}`;
        problems.push({ path: ['defaults', key], message });
      }
    }
  }

  function complete(kind: Kind, name: string, written: Section): Section {
    const own = withoutExtensions(written);
    const hasPassword = passwordKeys.some((key) => key in own);
    for (const [key, value] of Object.entries(shared[kind])) {
      if (hasPassword && passwordKeys.includes(key)) continue;
      const off: unknown[] = ['none', 'null', null, ...(key === 'paths' ? [] : ['~'])];
      if (off.includes(own[key])) delete own[key];
      else if (own[key] === undefined) {
        own[key] = value;
        inherited.add(JSON.stringify([kind, name, key]));
      }
    }
    // It keeps its meaning when the default that it switched off is taken away.
    if (own['retention'] === 'none') delete own['retention'];
    return own;
  }

  for (const kind of ['plans', 'repositories'] as const) {
    const all = document[kind];
    if (!isSection(all)) continue;
    document[kind] = Object.fromEntries(
      Object.entries(all).map(([name, it]) => [
        name,
        isSection(it) ? complete(kind, name, it) : it,
      ]),
    );
  }
  return { document, problems, origin };
}

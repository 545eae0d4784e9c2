import { Failure } from '../errors/failure.js';
import type { Secrets } from '../secrets/secrets.js';
import type { Environment } from '../text/expand.js';
import { suggestion } from '../text/nearest.js';
import { defaultStateDir } from './locate.js';
import type { Settings } from './schema/root.js';

export type Repository = Settings['repositories'][string] & { readonly name: string };
export type Plan = Settings['plans'][string] & { readonly name: string };

interface Origin {
  file: string | undefined;
  dir: string;
  env: Environment;
  secrets: Secrets;
}

/** A checked config, with absolute paths and defaults filled in. Cells inject it. */
export class Config {
  readonly settings: Settings;
  /** The file that it was read from, if any. */
  readonly file: string | undefined;
  /** Where relative paths start, and where commands run. */
  readonly dir: string;
  /** The environment that the user's commands get. */
  readonly env: Environment;
  readonly stateDir: string;
  readonly secrets: Secrets;

  constructor(settings: Settings, origin: Origin) {
    this.settings = settings;
    this.file = origin.file;
    this.dir = origin.dir;
    this.env = origin.env;
    this.secrets = origin.secrets;
    this.stateDir = settings.state_dir ?? defaultStateDir(origin.env);
  }

  plan(name: string): Plan {
    return named('plan', this.settings.plans, name);
  }

  repository(name: string): Repository {
    return named('repository', this.settings.repositories, name);
  }

  /** The named plans, or all of them where none is named. */
  plans(names: readonly string[] = []): Plan[] {
    return chosen(names, this.settings.plans).map((name) => this.plan(name));
  }

  /** The named repositories, or all of them where none is named. */
  repositories(names: readonly string[] = []): Repository[] {
    return chosen(names, this.settings.repositories).map((name) => this.repository(name));
  }

  /** Where a plan's snapshots are: the repositories that it backs up to, then those of its copies. */
  holdersOf(plan: Plan, only?: string): Repository[] {
    const names = [...new Set([...plan.repository, ...plan.copy.map(({ to }) => to)])];
    return this.among(plan, names, only);
  }

  /** Some of a plan's repositories, narrowed to `only` where that is given. */
  among(plan: Plan, names: readonly string[], only: string | undefined): Repository[] {
    if (only === undefined) return names.map((name) => this.repository(name));
    if (names.includes(only)) return [this.repository(only)];
    throw new Failure(
      'usage',
      `Plan "${plan.name}" does not use the repository "${only}" for this. ${suggestion(only, names)}`,
    );
  }
}

function chosen(names: readonly string[], all: object): string[] {
  return names.length > 0 ? [...new Set(names)] : Object.keys(all);
}

function named<T>(kind: string, all: Record<string, T>, name: string): T & { name: string } {
  if (Object.hasOwn(all, name)) return { ...all[name]!, name };
  const hint = suggestion(name, Object.keys(all));
  throw new Failure('usage', `The config has no ${kind} "${name}". ${hint}`);
}

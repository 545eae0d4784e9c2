import { dirname, resolve } from 'node:path';
import { Secrets } from '../secrets/secrets.js';
import { readTextFile } from '../text/decode.js';
import type { Environment } from '../text/expand.js';
import { Config } from './config.js';
import { applyDefaults } from './defaults.js';
import { locateConfig } from './locate.js';
import { ConfigError, describeIssue, problemsOf } from './problems.js';
import { createFields } from './schema/fields.js';
import { configSchema, planSchema, repositorySchema } from './schema/root.js';
import { parseYaml, type YamlSource } from './yaml-source.js';

/** Where `loadConfig` and `parseConfig` resolve relative paths and variables. */
export interface ConfigOptions {
  /** Where relative paths start. Default: the file's folder, or else the working folder. */
  dir?: string;
  /** The source of `${VAR}`. Default: the process's environment. */
  env?: Environment;
}

/** Reads and checks a config file. With none named, it looks where the command line does. */
export async function loadConfig(file?: string, options: ConfigOptions = {}): Promise<Config> {
  const path = locateConfig(file, options.env ?? process.env);
  const source = parseYaml(await readTextFile(path, 'the config'), path, { isOurs: true });
  return check(source.value, { ...options, dir: options.dir ?? dirname(path) }, path, source);
}

/** Checks a config that a program made, with the keys of the YAML file. */
export function parseConfig(value: unknown, options: ConfigOptions = {}): Config {
  return check(value, options);
}

function check(given: unknown, options: ConfigOptions, file?: string, source?: YamlSource): Config {
  const origin = {
    file,
    dir: resolve(options.dir ?? '.'),
    env: options.env ?? process.env,
    secrets: new Secrets(),
  };
  for (const [name, value] of Object.entries(origin.env)) {
    if (value && /^https?_proxy$/i.test(name)) origin.secrets.addEmbedded(value);
  }
  const shared = applyDefaults(given, (kind) => {
    const f = createFields({ ...origin, repositories: [], plans: [] });
    return Object.keys((kind === 'plans' ? planSchema(f) : repositorySchema(f)).shape);
  });
  const value = shared.document;
  const fields = createFields({
    ...origin,
    repositories: keysOf(value, 'repositories'),
    plans: keysOf(value, 'plans'),
    document: value,
  });
  // Each schema is used once, so compiling it would cost more than it saves.
  const result = configSchema(fields).safeParse(value || {}, {
    error: describeIssue,
    jitless: true,
  });
  if (result.success && shared.problems.length === 0) return new Config(result.data, origin);
  const problems = [...shared.problems, ...problemsOf(result.error?.issues ?? [])].map((it) => {
    const path = shared.origin(it.path);
    return { path, message: origin.secrets.redact(it.message), line: source?.lineOf(path) };
  });
  // A fault in the defaults shows in each plan that takes them.
  const distinct = new Map(problems.map((it) => [JSON.stringify(it), it]));
  throw new ConfigError(file ?? 'config', [...distinct.values()]);
}

function keysOf(value: unknown, key: string): string[] {
  const section: unknown = Object(value)[key];
  return typeof section === 'object' && section ? Object.keys(section) : [];
}

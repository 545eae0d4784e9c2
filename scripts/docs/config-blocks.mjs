import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { isMap, parseDocument } from 'yaml';
import { loadConfig } from '../../apps/backup-cells/dist/modules/config/load.js';
import { scratchFolder } from '../testbed/scratch.mjs';

/** What a fragment may leave out, unless it sets one of the keys that stand in for it. */
const MINIMAL = [
  { section: 'repositories.local', keys: ['location'], value: './repo' },
  {
    section: 'repositories.local',
    keys: ['password', 'password_file', 'password_command'],
    value: 'secret',
  },
  { section: 'plans.docs', keys: ['repository', 'repositories'], value: 'local' },
  { section: 'plans.docs', keys: ['paths'], value: ['./docs'] },
];

/** @type {[RegExp, string][]} a value of the right kind for each `${VARIABLE}`, by its name */
const VARIABLES = [
  [/(DATABASE|AUDIT|POSTGRES|PG|DB).*URL/, 'postgres://backup@db.example/audit'],
  [/NATS.*URL/, 'nats://nats.example'],
  [/(SMTP|MAIL).*URL/, 'smtp://mail.example'],
  [/URL|WEBHOOK/, 'https://service.example/path'],
  [/HOME|DIR$/, '/srv/example'],
  [/./, 'example'],
];

/**
 * Merges a fragment over a minimal config and gives it to the application's own loader.
 *
 * @param {string} fragment
 * @returns {Promise<string | undefined>} what is wrong with it
 */
export async function configProblem(fragment) {
  const document = parseDocument(fragment, { schema: 'failsafe' });
  if (document.errors[0]) return document.errors[0].message;
  if (!isMap(document.contents)) return 'It is not a config. Mark other YAML as ```yml.';
  /** @type {Record<string, string | undefined>} */
  const env = {};
  for (const [, name = ''] of fragment.matchAll(/\$\{(\w+)\}/g)) {
    env[name] = VARIABLES.find(([pattern]) => pattern.test(name))?.[1];
  }
  try {
    for (const { section, keys, value } of MINIMAL) {
      const paths = keys.map((key) => [...section.split('.'), key]);
      if (!paths.some((path) => document.hasIn(path))) document.setIn(paths[0] ?? [], value);
    }
    const file = join(scratchFolder('config'), 'backup-cells.yml');
    writeFileSync(file, String(document));
    await loadConfig(file, { env });
    return undefined;
  } catch (error) {
    return error instanceof Error ? error.message : String(error);
  }
}

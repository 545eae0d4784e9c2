import { mkdirSync, readFileSync, readdirSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { createApplication, createLogger } from '@cellwork/di';
import { Network } from '@cellwork/net';
import { execa } from 'execa';
import { onTestFinished } from 'vitest';
import { stringify } from 'yaml';
import { createRepository, resticUnderTest } from '../../../scripts/testbed/restic.mjs';
import { scratchFolder } from '../../../scripts/testbed/scratch.mjs';
import { loadConfig } from '../src/modules/config/load.js';
import { createRootModule } from '../src/app.module.js';
import { failureOf } from '../src/modules/errors/failure-reply.js';

export const bin = fileURLToPath(new URL('../bin/backup-cells.js', import.meta.url));
export const password = 'correct-horse-battery';

/** Sections are merged, `undefined` removes a key, and anything else replaces it. */
function merge(base, changes) {
  const isSection = (value) => value?.constructor === Object;
  if (!isSection(base) || !isSection(changes)) return changes;
  const keys = new Set([...Object.keys(base), ...Object.keys(changes)]);
  return Object.fromEntries(
    [...keys].map((key) => [key, key in changes ? merge(base[key], changes[key]) : base[key]]),
  );
}

/** A scratch folder with `docs/`, a repository `local` and a plan `docs`. Call it inside a test. */
export async function createWorkspace(overrides = {}) {
  const dir = scratchFolder('workspace');
  const path = (...parts) => join(dir, ...parts);
  const env = { PATH: process.env.PATH, HOME: dir, TZ: 'UTC' };
  let settings = {
    host: 'test-host',
    state_dir: './state',
    restic: resticUnderTest().path,
    repositories: { local: { location: './repo', password } },
    plans: { docs: { repository: 'local', paths: ['./docs'] } },
  };

  const workspace = {
    dir,
    path,
    env,
    configFile: path('backup-cells.yml'),

    write(name, content) {
      mkdirSync(dirname(path(name)), { recursive: true });
      writeFileSync(path(name), content);
    },

    read: (name) => readFileSync(path(name), 'utf8'),

    configure(changes) {
      settings = merge(settings, changes);
      writeFileSync(workspace.configFile, stringify(settings));
    },

    /** Makes another quick repository, and adds it to the config. */
    addRepository(name, ownPassword = `${name}-${password}`) {
      createRepository(path(name), ownPassword);
      workspace.configure({
        repositories: { [name]: { location: `./${name}`, password: ownPassword } },
      });
    },

    /** The built command, as a process. Await it for `exitCode`, `stdout` and `stderr`. */
    cli: (...args) =>
      execa(process.execPath, [bin, ...args], { cwd: dir, env, extendEnv: false, reject: false }),

    /** The built command with --json, which must succeed. */
    async json(...args) {
      const { exitCode, stdout, stderr } = await workspace.cli('--json', ...args);
      if (exitCode !== 0) throw new Error(`Exit code ${exitCode}: ${stderr}`);
      return JSON.parse(stdout);
    },

    /** Plain restic on `local`. Later flags, such as `-r`, win. */
    restic: (...args) =>
      execa(resticUnderTest().path, args, {
        cwd: dir,
        env: { ...env, RESTIC_REPOSITORY: path('repo'), RESTIC_PASSWORD: password },
        extendEnv: false,
      }),

    /** Boots the cells in this process, until the test ends. */
    async boot(options = {}) {
      const config = await loadConfig(workspace.configFile, { env });
      const logger = options.logger ?? createLogger('CRITICAL');
      const app = await createApplication(createRootModule(config, options), { logger });
      onTestFinished(() => app.close());
      const network = app.get(Network);
      const call = (route, body, callOptions = {}) =>
        network.call(route, body, { waitOnCancel: true, ...callOptions }).catch((error) => {
          throw failureOf(error);
        });
      return { app, config, network, call };
    },

    /** The pack files of `local`, largest first. */
    packs: () =>
      readdirSync(path('repo/data'), { recursive: true })
        .map((name) => path('repo/data', name))
        .filter((file) => statSync(file).isFile())
        .sort((a, b) => statSync(b).size - statSync(a).size),
  };

  workspace.write('docs/notes.txt', 'some notes\n');
  workspace.write('docs/letters/first.txt', 'a first letter\n');
  createRepository(path('repo'), password);
  workspace.configure(overrides);
  return workspace;
}

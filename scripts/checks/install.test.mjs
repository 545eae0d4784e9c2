import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { readJson, ROOT, sourceFiles, tool, WORKSPACES } from '../checkout.mjs';
import { outputOf } from '../command.mjs';
import { freePort } from '../testbed/ports.mjs';
import { createRepository, resticPath } from '../testbed/restic.mjs';
import { scratchFolder } from '../testbed/scratch.mjs';

// A user's shell: nothing that `npm run` or vitest added may lead back into the checkout.
const env = Object.fromEntries(
  Object.entries(process.env).filter(
    ([name]) =>
      !/^(npm_(?!config_)|npm_config_(local_prefix|loglevel)|NODE_(PATH|ENV)|INIT_CWD)/.test(name),
  ),
);
env.PATH = env.PATH.split(':')
  .filter((folder) => !folder.endsWith('node_modules/.bin'))
  .join(':');

const inFolder = (cwd, ...words) => outputOf(words, { cwd, env });
const npmInstall = (cwd, ...specs) =>
  inFolder(cwd, 'npm', 'install', '--prefer-offline', '--no-audit', '--no-fund', ...specs);

async function newProject(...specs) {
  const folder = scratchFolder('project');
  writeFileSync(join(folder, 'package.json'), '{ "type": "module" }');
  await npmInstall(folder, ...specs);
  return folder;
}

const tarballs = {};
beforeAll(async () => {
  const folder = scratchFolder('tarballs');
  await inFolder(ROOT, 'npm', 'pack', '--workspaces', '--pack-destination', folder);
  for (const { manifest } of WORKSPACES) {
    const name = manifest.name.replace('@', '').replace('/', '-');
    tarballs[manifest.name] = join(folder, `${name}-${manifest.version}.tgz`);
  }
});

/** The working tree, and not the last commit, is what is under test. */
async function gitUrl() {
  const folder = scratchFolder('repository');
  for (const path of sourceFiles()) cpSync(join(ROOT, path), join(folder, path));
  const git = ['git', '-c', 'user.name=test', '-c', 'user.email=test@example.invalid'];
  for (const command of ['init -q', 'add -A', 'commit -qm test --no-gpg-sign --no-verify']) {
    await inFolder(folder, ...git, ...command.split(' '));
  }
  return `git+file://${folder}`;
}

describe.each(WORKSPACES.map(({ manifest }) => manifest.name))('the tarball of %s', (name) => {
  test('passes publint', () => inFolder(ROOT, tool('publint'), '--strict', tarballs[name]));

  // `require` gets CommonJS types for an ES module on purpose: Node can load it, and a test below does.
  const rules = ['--profile=esm-only', '--no-definitely-typed', '--ignore-rules=false-cjs'];
  test('has types that resolve', () =>
    inFolder(ROOT, tool('attw'), ...rules, '--', tarballs[name]));

  test('holds its licence and README, and no tests', async () => {
    const files = (await inFolder(ROOT, 'tar', '-tzf', tarballs[name])).split('\n');
    expect(files).toEqual(expect.arrayContaining(['package/LICENSE', 'package/README.md']));
    expect(files.filter((file) => /\.test(-d)?\./.test(file))).toEqual([]);
  });
});

test('@cellwork/di brings in reflect-metadata and nothing else', async () => {
  const folder = await newProject(tarballs['@cellwork/di']);
  expect(Object.keys(readJson(join(folder, 'package-lock.json')).packages)).toEqual([
    '',
    'node_modules/@cellwork/di',
    'node_modules/reflect-metadata',
  ]);
});

test('the starter runs and passes its test outside the checkout', async () => {
  const folder = join(scratchFolder(), 'my-app');
  await inFolder(ROOT, 'npm', 'run', 'starter', folder);
  await npmInstall(folder);
  expect(await inFolder(folder, 'npm', 'start', '--silent')).toBe(
    readFileSync(join(ROOT, 'examples/starter/expected.txt'), 'utf8'),
  );
  mkdirSync(join(folder, 'more'));
  writeFileSync(
    join(folder, 'more/second.test.ts'),
    "import { test } from 'node:test';\ntest('a test that the user adds', () => {});\n",
  );
  expect(await inFolder(folder, 'npm', 'test')).toMatch(/pass 2\b/);
});

const publicEntries = () =>
  WORKSPACES.flatMap(({ manifest }) =>
    Object.entries(manifest.exports)
      .filter(([subpath, target]) => target.types && subpath !== './internal')
      .map(([subpath]) => join(manifest.name, subpath)),
  );

/** The user's program, and an import of each entry. */
function sourceWith(entries, specifierOf) {
  const program = readFileSync(join(import.meta.dirname, 'installed-program.ts'), 'utf8');
  const imports = entries.map(
    (entry, index) => `export * as entry${index} from '${specifierOf(entry)}';`,
  );
  return [program.replace(/@cellwork\/\w+/g, specifierOf), ...imports].join('\n');
}

describe.each([
  {
    source: 'the tarballs',
    specs: async () => Object.values(tarballs),
    specifierOf: (name) => name,
  },
  {
    source: 'a git URL',
    specs: async () => [await gitUrl()],
    specifierOf: (name) => `cellwork/${name.replace('@cellwork/', '')}`,
  },
])('an install from $source', ({ specs, specifierOf }) => {
  let folder;
  const backupCells = () => join(folder, 'node_modules/.bin/backup-cells');

  beforeAll(async () => {
    folder = await newProject(...(await specs()));
    mkdirSync(join(folder, 'docs'));
    writeFileSync(join(folder, 'docs/note.txt'), 'keep me');
    createRepository(join(folder, 'repo'), 'secret');
    const config = {
      state_dir: './state',
      restic: resticPath('0.18'),
      repositories: {
        local: { location: './repo', password: 'secret', options: ['--no-cache'] },
      },
      plans: { docs: { repository: 'local', paths: ['./docs'] } },
    };
    writeFileSync(join(folder, 'config.yml'), JSON.stringify(config));
  }, 600_000);

  test('satisfies every dependency', () => inFolder(folder, 'npm', 'ls', '--all'));

  test('gives every public entry, with its types', async () => {
    writeFileSync(join(folder, 'main.ts'), sourceWith(publicEntries(), specifierOf));
    const compilerOptions = { typeRoots: [join(ROOT, 'node_modules/@types')], declaration: false };
    const tsconfig = {
      extends: join(ROOT, 'tsconfig.base.json'),
      compilerOptions,
      files: ['main.ts'],
    };
    writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify(tsconfig));
    await inFolder(folder, tool('tsc'));
    expect(await inFolder(folder, 'node', 'main.js')).toBe('[{"answer":42}]\n');
  });

  // Without "type": "module", as most NestJS and CellularJS projects are.
  describe('in a CommonJS project of TypeScript 5.9', () => {
    let project, compiler;
    beforeAll(async () => {
      compiler = join(await newProject('typescript@5.9'), 'node_modules/typescript/bin/tsc');
      project = join(folder, 'commonjs');
      mkdirSync(project);
      writeFileSync(join(project, 'package.json'), '{}');
      const entries = publicEntries().filter((entry) => entry.startsWith('@cellwork/'));
      const source = sourceWith(entries, specifierOf).replace(
        /^const app[^]*?^await app\.close\(\);$/m,
        (statements) => `void (async () => {\n${statements}\n})();`,
      );
      // Types that had decayed to `any` would compile too.
      const mistake = '// @ts-expect-error\nModule({ providers: [42] });';
      writeFileSync(join(project, 'main.ts'), `${source}\n${mistake}`);
    }, 600_000);

    test.each(['commonjs', 'node16', 'nodenext'])(
      'compiles and runs with module: %s',
      async (module) => {
        const compilerOptions = {
          module,
          target: 'es2022',
          outDir: module,
          strict: true,
          experimentalDecorators: true,
          emitDecoratorMetadata: true,
          skipLibCheck: true,
          types: ['node'],
          typeRoots: [join(ROOT, 'node_modules/@types')],
        };
        const tsconfig = JSON.stringify({ compilerOptions, files: ['main.ts'] });
        writeFileSync(join(project, 'tsconfig.json'), tsconfig);
        await inFolder(project, 'node', compiler);
        expect(await inFolder(project, 'node', `${module}/main.js`)).toBe('[{"answer":42}]\n');
      },
    );
  });

  test('gives a backup-cells that runs a backup', async () => {
    const printed = await inFolder(folder, backupCells(), '-c', 'config.yml', '--json', 'backup');
    expect(JSON.parse(printed)).toMatchObject([{ operation: 'backup', status: 'success' }]);
    expect(readdirSync(join(folder, 'repo/snapshots'))).toEqual([
      JSON.parse(printed)[0].snapshot_id,
    ]);
  });

  test('gives a backup-cells that serves its page', async () => {
    const address = `127.0.0.1:${await freePort()}`;
    const args = ['-c', 'config.yml', 'browse', '--listen', address];
    const server = spawn(backupCells(), args, { cwd: folder, env });
    const ended = once(server, 'close');
    onTestFinished(async () => void (server.kill(), await ended));
    let output = '';
    for (const pipe of [server.stdout, server.stderr]) pipe.on('data', (text) => (output += text));
    await expect
      .poll(() => server.exitCode !== null || output.includes(address), { timeout: 60_000 })
      .toBe(true);
    expect(server.exitCode, output).toBe(null);

    const page = await fetch(`http://${address}/`);
    expect(page.headers.get('content-type')).toMatch(/^text\/html/);
    const assets = [...(await page.text()).matchAll(/(?:src|href)="([^"]+\.(?:js|css))"/g)];
    expect(assets).not.toEqual([]);
    for (const [, asset] of assets) {
      expect((await fetch(new URL(asset, page.url))).status, asset).toBe(200);
    }
  });
});

import { execFile } from 'node:child_process';
import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { scratchFolder } from '../../../../scripts/testbed/scratch.mjs';
import { boot } from '../../test/network.js';
import { Shop } from '../../test/scanned cell/cell.js';
import { Cell, defineEvent } from '../index.js';
import { chooseModules } from './scan.js';

const NEVER = 'throw new Error("this file must not be loaded");';

function project(files) {
  const root = join(scratchFolder('scan'), 'my app (100% #1) é');
  for (const [name, text] of Object.entries({ 'package.json': '{"type":"module"}', ...files })) {
    mkdirSync(dirname(join(root, name)), { recursive: true });
    writeFileSync(join(root, name), text);
  }
  symlinkSync(
    fileURLToPath(new URL('../../../../node_modules', import.meta.url)),
    join(root, 'node_modules'),
  );
  return root;
}

const serviceFile = (name) => `import { Service } from '@cellwork/net';
  export class ${name} { handle() {} }
  Service()(${name});`;

/** Runs a cell that listens to ./services in plain Node, on the built package. */
async function scanInNode(files, prepare = () => {}) {
  const root = project({
    ...files,
    'cell.js': `import { Cell } from '@cellwork/net';
      export class Work {}
      Cell({ listen: './services' })(Work);`,
    'main.js': `import { createNetwork, getResolvedCell } from '@cellwork/net';
      import { Work } from './cell.js';
      await createNetwork([{ name: 'Work', driver: Work }]).then(
        () => console.log(...getResolvedCell('Work').drivers.get('local').listener.keys()),
        (error) => console.log(error.code, error.message));`,
  });
  prepare(root);
  return (await promisify(execFile)(process.execPath, [join(root, 'main.js')])).stdout.trim();
}

test('services, listeners and providers are found among TypeScript sources', async () => {
  const { ask, network } = await boot([{ name: 'Shop', driver: Shop }]);
  expect([...network.getCell('Shop').drivers.get('local').listener.keys()]).toEqual([
    'Count',
    'Total',
  ]);
  await network.emit(defineEvent('Shop:Sold'), {}, { wait: true });
  expect([(await ask('Shop:Count')).body, (await ask('Shop:Total')).body]).toEqual([1, 10]);
});

test('built files are found under an awkward path, and tests and declarations are skipped', async () => {
  const files = {
    'services/a.js': serviceFile('A'),
    'services/a.ts': NEVER,
    'services/deep er/b.mjs': serviceFile('B'),
    'services/index.js': "export * from './a.js'; export class Helper {}",
    ...Object.fromEntries(
      ['a.d.ts', 'a.js.map', 'a.test.js', 'a.spec.ts', '__tests__/c.js', '.hidden.js'].map(
        (name) => [`services/${name}`, NEVER],
      ),
    ),
  };
  const loop = (root) => symlinkSync('.', join(root, 'services/again'));
  expect(await scanInNode(files, loop)).toBe('A B');
});

test('two classes of one name, and a file that does not load, fail the boot', async () => {
  const twins = { 'services/a.js': serviceFile('A'), 'services/b.js': serviceFile('A') };
  expect(await scanInNode(twins)).toMatch(/^DUPLICATE_SERVICE_HANDLER_NAME .*Work:A/);
  expect(await scanInNode({ 'services/a.js': NEVER })).toMatch(
    /^SCAN_FAILED Cannot load .*a\.js: this file/,
  );
});

test('a missing folder is named in full', async () => {
  @Cell({ listen: new URL('./absent', import.meta.url) })
  class Work {}
  await expect(boot([{ name: 'Work', driver: Work }])).rejects.toMatchObject({
    code: 'SCAN_FAILED',
    message: expect.stringContaining(join(import.meta.dirname, 'absent')),
  });
});

test('a module that is there as source and built is loaded once, in the kind of its cell', () => {
  const files = ['a.js', 'a.ts', 'b.js', 'c.mts', 'c.mjs'];
  expect(chooseModules(files, true)).toEqual(['a.ts', 'b.js', 'c.mts']);
  expect(chooseModules(files, false)).toEqual(['a.js', 'b.js', 'c.mjs']);
});

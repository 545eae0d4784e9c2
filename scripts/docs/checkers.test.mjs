import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { scratchFolder } from '../testbed/scratch.mjs';
import { compileBlocks } from './code-blocks.mjs';
import { configProblem } from './config-blocks.mjs';
import { parseExamples, readExports } from './doc-comments.mjs';
import { brokenLinks, parsePage } from './pages.mjs';
import { usageProblems } from './vocabulary.mjs';

const ts = (...lines) => ['```ts', ...lines, '```', ''].join('\n');

test('a block that does not compile is named by page and line', async () => {
  const text = [
    ts('const a: number = 1;'),
    '1. In a list:\n\n   ```ts\n   const b = 2;\n   console.log(a, b);\n   ```\n',
  ].join('\n');
  expect(await compileBlocks([parsePage('docs/a.md', text)])).toEqual([
    expect.stringMatching(/^docs\/a.md:9: .*Cannot find name 'a'/),
  ]);
});

test('named blocks import each other, and see the newest version of a file', async () => {
  const text = [
    ts('// one.ts', 'export const one = 1;'),
    ts('// two.ts', 'export const two = 2;'),
    ts('// main.ts', "import { one } from './one.js';", 'one.toFixed();'),
    ts('// one.ts', "export const one = 'one';"),
    ts("import { one } from './one.js';", "import { two } from './two.js';", 'one.repeat(two);'),
  ].join('\n');
  expect(await compileBlocks([parsePage('docs/a.md', text)])).toEqual([]);
});

test('an @example gets its imports, and a mistake in it is named by file and line', async () => {
  const code = ts(
    "const PORT = createToken<number>('PORT');",
    'const Module = PORT.size;',
    'declare const Logger: 1;',
  );
  const text = `/**\n * @example\n${code.replace(/^(?=.)/gm, ' * ')} */`;
  const importable = ['createToken', 'Module', 'Logger'].map((name) => ({
    name,
    specifier: '@cellwork/di',
  }));
  expect(await compileBlocks([parseExamples('src/a.ts', text, importable)])).toEqual([
    expect.stringMatching(/^src\/a.ts:5: .*'size' does not exist/),
  ]);
  expect(() => parseExamples('src/a.ts', '/** @example a() */', [])).toThrow('src/a.ts:1');
});

test('an export is read with the comment of its declaration, or with none', () => {
  const folder = scratchFolder('exports');
  const types = join(folder, 'index.d.ts');
  writeFileSync(types, "export { a, b } from './parts.js';");
  const parts = '/** Does a.\n@example a */\nexport const a: 1;\n// No doc.\nexport const b: 2;';
  writeFileSync(join(folder, 'parts.d.ts'), parts);
  expect(readExports([{ specifier: 'x', types }])).toEqual([
    { name: 'a', specifier: 'x', comment: 'Does a.', hasExample: true },
    { name: 'b', specifier: 'x', comment: '', hasExample: false },
  ]);
});

test('a link is broken when its file or its heading is missing', () => {
  const good = ['b.md#the-get-method', 'b.md#again-1', '#here', '../LICENSE', 'https://a.example'];
  const bad = ['c.md', 'b.md#gone', '#gone', '../..', '/LICENSE'];
  const links = [...good, ...bad].map((link) => `[x](${link})`).join(' ');
  const page = parsePage('docs/a.md', `# Here\n\n${links} \`[x](code.md)\``);
  const other = parsePage('docs/b.md', '# The `get()` [method](a.md)\n## Again\n## Again');
  expect(brokenLinks(page, [page, other])).toEqual(bad);
});

test('a config fragment is completed, and its mistakes are reported', async () => {
  expect(await configProblem('plans: { docs: { retention: { last: 3 } } }')).toBeUndefined();
  expect(await configProblem('repositories: { local: { password_file: "${A}" } }')).toBeUndefined();
  expect(await configProblem('plans: { docs: { retension: { last: 3 } } }')).toMatch(/retension/);
});

test('a call in the docs is refused for a command or a flag that does not exist', () => {
  const known = [
    { words: [], flags: ['--json'], valued: ['-c'], isGroup: true },
    { words: ['audit'], flags: ['--json'], valued: [], isGroup: true },
    { words: ['audit', 'list'], flags: ['--json', '--plan'], valued: ['--plan'], isGroup: false },
  ];
  const script = [
    '$ backup-cells -c a.yml --json audit list --plan="a --b" -- --c | jq --raw-output # --d',
    'backup-cells audit --plan lst list',
    'npx backup-cells audit lst',
    'A=1 backup-cells audit list \\\n--host web',
  ];
  expect(usageProblems(script.join('\n'), known)).toEqual([
    'npx backup-cells audit lst: unknown lst',
    'A=1 backup-cells audit list  --host web: unknown --host',
  ]);
});

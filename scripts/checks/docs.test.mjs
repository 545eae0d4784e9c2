import { expect, test } from 'vitest';
import { ENTRIES } from '../api-report.mjs';
import { WORKSPACES } from '../checkout.mjs';
import { compileBlocks } from '../docs/code-blocks.mjs';
import { configProblem } from '../docs/config-blocks.mjs';
import { readExamples, readExports } from '../docs/doc-comments.mjs';
import { brokenLinks, readPages } from '../docs/pages.mjs';

const pages = readPages();
const configs = pages
  .filter(({ path }) => /^(README\.md$|docs\/backup\/|apps\/)/.test(path))
  .flatMap(({ path, blocks }) =>
    blocks.filter(({ language }) => language === 'yaml').map((block) => ({ path, ...block })),
  );

const exports = readExports(ENTRIES);

test('every TypeScript block and every @example compiles', async () => {
  const examples = readExamples(WORKSPACES, exports);
  expect((await compileBlocks([...pages, ...examples])).join('\n')).toBe('');
});

test.each(ENTRIES)('$specifier has a doc comment on each export, and an example', (entry) => {
  const own = exports.filter(({ specifier }) => specifier === entry.specifier);
  expect(own.filter(({ comment }) => !comment).map(({ name }) => name)).toEqual([]);
  expect(own.some(({ hasExample }) => hasExample)).toBe(true);
});

test.each(configs)('the config at $path:$line is valid', async ({ text }) => {
  expect(await configProblem(text)).toBeUndefined();
});

test.each(pages)('the links of $path resolve', (page) => {
  expect(brokenLinks(page, pages)).toEqual([]);
});

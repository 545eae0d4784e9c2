import { expect, test } from 'vitest';
import { compileBlocks } from '../docs/code-blocks.mjs';
import { configProblem } from '../docs/config-blocks.mjs';
import { brokenLinks, readPages } from '../docs/pages.mjs';

const pages = readPages();
const configs = pages
  .filter(({ path }) => /^(README\.md$|docs\/backup\/|apps\/)/.test(path))
  .flatMap(({ path, blocks }) =>
    blocks.filter(({ language }) => language === 'yaml').map((block) => ({ path, ...block })),
  );

test('every TypeScript block compiles', async () => {
  expect((await compileBlocks(pages)).join('\n')).toBe('');
});

test.each(configs)('the config at $path:$line is valid', async ({ text }) => {
  expect(await configProblem(text)).toBeUndefined();
});

test.each(pages)('the links of $path resolve', (page) => {
  expect(brokenLinks(page, pages)).toEqual([]);
});

import { readFileSync } from 'node:fs';
import { beforeAll, describe, expect, test } from 'vitest';
import { WORKSPACES } from '../checkout.mjs';
import { ARCHITECTURE, withDiagram } from '../docs/architecture-diagram.mjs';
import { CONFIG_REFERENCE, describeConfig } from '../docs/config-reference.mjs';
import { readPages } from '../docs/pages.mjs';
import { commands, configSchema, errorCodes, usageProblems } from '../docs/vocabulary.mjs';

const pages = readPages();

function expectDocumented(terms, folder) {
  const manual = pages.filter(({ path }) => path.startsWith(folder)).map(({ text }) => text);
  const isNamed = (term) => new RegExp(`(?<![\\w-])${term}(?![\\w-])`).test(manual.join('\n'));
  expect(terms).not.toEqual([]);
  expect(
    [...new Set(terms)].filter((term) => !isNamed(term)),
    `not in ${folder}`,
  ).toEqual([]);
}

test.each(WORKSPACES.filter(({ isLibrary }) => isLibrary))(
  'the docs name every error code of $name',
  async ({ name, folder }) => expectDocumented(await errorCodes(folder), `docs/${name}/`),
);

test('the config reference is what "npm run api" writes, and explains every key', async () => {
  const reference = describeConfig(await configSchema());
  expect(readFileSync(CONFIG_REFERENCE, 'utf8')).toBe(reference);
  expect(reference.match(/^.*\| (Required\.)? \|$/gm)).toBeNull();
});

test("the application's diagram is what its graph gives", async () => {
  const page = readFileSync(ARCHITECTURE, 'utf8');
  expect(page).toBe(await withDiagram(page));
  expect(page).toContain('Backup([Backup]) --> RunsModule');
});

describe('the command line', () => {
  let known;
  beforeAll(async () => {
    known = await commands();
  });

  test('has every command and flag in the manual', () => {
    const terms = known.flatMap(({ words, flags }) => [words.join(' '), ...flags]);
    expectDocumented(terms.filter(Boolean), 'docs/backup/');
  });

  test('accepts every call that the docs show', () => {
    const problems = pages.flatMap(({ path, blocks }) =>
      blocks
        .filter(({ language }) => /^(sh|bash|shell|console)$/.test(language))
        .flatMap(({ text }) => usageProblems(text, known).map((problem) => `${path}: ${problem}`)),
    );
    expect(problems).toEqual([]);
  });
});

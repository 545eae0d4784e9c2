import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { ROOT } from '../checkout.mjs';
import { outputOf } from '../command.mjs';
import { compileExamples, EXAMPLES, runExample } from '../examples.mjs';

const read = (path) => readFileSync(join(ROOT, 'examples', path), 'utf8');

let compiled;
beforeAll(async () => {
  compiled = await compileExamples();
});

test('the examples compile', () => {
  expect(compiled).toMatchObject({ ok: true, output: '' });
});

test('examples/README.md links to every example', () => {
  expect(EXAMPLES.filter((name) => !read('README.md').includes(`](${name}/`))).toEqual([]);
});

test.each(EXAMPLES)('the example %s prints its expected.txt, and ends', async (name) => {
  const printed = await runExample(name, (words, options) =>
    outputOf(words, { ...options, timeout: 120_000, killSignal: 'SIGKILL' }),
  );
  expect(printed).toBe(read(`${name}/expected.txt`));
});

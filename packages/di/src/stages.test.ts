import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, it } from 'vitest';

const STAGES = ['.', 'logging', 'declare', 'link', 'run'];

it('has no import, even of a type, from a later stage', () => {
  const files = readdirSync(import.meta.dirname, { recursive: true, encoding: 'utf8' }).filter(
    (file) => file.endsWith('.ts') && !file.includes('.test') && file !== 'index.ts',
  );
  const imports = files.flatMap((file) =>
    [...readFileSync(join(import.meta.dirname, file), 'utf8').matchAll(/from '(\.[^']+)'/g)].map(
      ([, path]) => [file, join(dirname(file), path!)] as const,
    ),
  );
  const rank = (file: string) => STAGES.indexOf(dirname(file));
  expect(imports.length).toBeGreaterThan(100);
  expect(imports.filter(([from, to]) => rank(to) > rank(from) || rank(to) < 0)).toEqual([]);
});

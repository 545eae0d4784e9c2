import { cpSync, mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT, tool, WORKSPACES } from '../checkout.mjs';
import { capture } from '../command.mjs';
import { scratchFolder } from '../testbed/scratch.mjs';
import { importProblem } from './import-directions.mjs';

const SOURCE = 'apps/backup-cells/src';
const CELLS = `${SOURCE}/cells`;

test.each([
  ['packages/net/src/a.ts', '@cellwork/di'],
  ['packages/net/src/http/a.ts', '../a.js'],
  ['packages/net/src/a.test.ts', '../../../scripts/testbed/nats.mjs'],
  [`${CELLS}/backup/run.ts`, '@cellwork/typeorm'],
  [`${CELLS}/backup/run.ts`, '../audit/contract.js'],
  [`${CELLS}/backup/run.ts`, '../../modules/restic/restic.js'],
  [`${CELLS}/backup/deep/run.ts`, '../other/rule.js'],
  [`${CELLS}/fleet/members.ts`, '../status/health/assess.js'],
  [`${SOURCE}/cli/main.ts`, '../app.module.js'],
  [`${CELLS}/backup/run.test.ts`, '../audit/cell.js'],
])('%s may import %s', (file, specifier) => {
  expect(importProblem(file, specifier)).toBeUndefined();
});

test.each([
  ['packages/di/src/a.ts', '@cellwork/net', /one way/],
  ['packages/net/src/a.test.ts', '@cellwork/typeorm', /one way/],
  ['packages/typeorm/src/a.ts', 'backup-cells', /one way/],
  ['packages/net/src/a.ts', '../../di/src/index.js', /leaves packages\/net/],
  ['packages/net/src/a.ts', '../../../scripts/testbed/nats.mjs', /leaves packages\/net/],
  [`${CELLS}/backup/run.ts`, '@cellwork/di/dist/graph.js', /not a public entry/],
  [`${CELLS}/backup/run.ts`, '../audit/cell.js', /only by its contract/],
  [`${CELLS}/backup/run.ts`, '../audit/deep/contract.js', /only by its contract/],
  [`${CELLS}/backup/deep/run.ts`, '../../audit/log.record.js', /only by its contract/],
  [`${CELLS}/audit/cell.ts`, '../backup/contract.js', /comes later/],
  [`${CELLS}/audit/cell.ts`, '../../app.module.js', /comes later/],
  [`${SOURCE}/modules/runs/runs.ts`, '../../cells/audit/contract.js', /comes later/],
  [`${SOURCE}/modules/text/decode.ts`, '../runs/runs.js', /comes later/],
  [`${SOURCE}/server/web/api.ts`, '../../cli/table.js', /comes later/],
  [`${SOURCE}/utils/a.ts`, '../modules/text/decode.js', /Give utils its place/],
])('%s may not import %s', (file, specifier, message) => {
  expect(importProblem(file, specifier)).toMatch(message);
});

test("the project's linter applies the rule to every form of import", async () => {
  const copy = scratchFolder();
  const manifests = WORKSPACES.map(({ folder }) => join(relative(ROOT, folder), 'package.json'));
  for (const path of ['.oxlintrc.json', 'scripts/checkout.mjs', 'scripts/lint', ...manifests]) {
    cpSync(join(ROOT, path), join(copy, path), { recursive: true });
  }
  const file = join(copy, 'packages/di/src/wrong.ts');
  const lines = [
    "import '@cellwork/net';",
    "export * from '@cellwork/net';",
    "export { IRQ } from '@cellwork/net';",
    "await import('@cellwork/net');",
    "export type Reply = import('@cellwork/net').IRS;",
  ];
  mkdirSync(dirname(file));
  writeFileSync(file, lines.join('\n'));
  const { ok, output } = await capture([tool('oxlint'), '-f', 'unix', file], { cwd: copy });
  expect(ok).toBe(false);
  expect(output.match(/may not import/g)).toHaveLength(lines.length);
});

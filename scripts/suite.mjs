import { existsSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { readJson, tool } from './checkout.mjs';
import { capture } from './command.mjs';
import { scratchFolder } from './testbed/scratch.mjs';

/** @typedef {{ passed: number, failed: number, skipped: number }} Counts */

/**
 * Runs the vitest of one folder. A run that fails with no failed test (a file that does not load,
 * an unhandled error, no test at all) counts as one failure.
 *
 * @param {{ folder: string, node: string, workers: number, flags?: string[] }} suite
 * @returns {Promise<Counts & { output: string }>}
 */
export async function runSuite({ folder, node, workers, flags = [] }) {
  const reportFile = join(scratchFolder('report'), 'report.json');
  const reporters = ['--reporter=default', '--reporter=json', `--outputFile.json=${reportFile}`];
  // A Node that this script chose must also be the one that the tests' own commands find.
  const PATH = [...(node === process.execPath ? [] : [dirname(node)]), process.env.PATH];
  const { ok, output } = await capture(
    [
      node,
      tool('vitest'),
      'run',
      `--maxWorkers=${workers}`,
      '--allowOnly=false',
      ...reporters,
      ...flags,
    ],
    { cwd: folder, env: { ...process.env, PATH: PATH.join(delimiter) } },
  );
  const report = existsSync(reportFile) ? readJson(reportFile) : {};
  const { numPassedTests: passed = 0, numFailedTests = 0, numTotalTests = 0 } = report;
  return {
    passed,
    failed: Math.max(numFailedTests, ok && passed > 0 ? 0 : 1),
    skipped: numTotalTests - passed - numFailedTests,
    output,
  };
}

/** @param {Counts[]} results */
export function summarize(results) {
  /** @param {keyof Counts} key */
  const sum = (key) => results.reduce((total, counts) => total + counts[key], 0);
  const skipped = sum('skipped') > 0 ? `, ${sum('skipped')} skipped` : '';
  return `${sum('passed')} passed, ${sum('failed')} failed${skipped}`;
}

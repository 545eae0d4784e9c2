import { randomUUID } from 'node:crypto';
import { createWriteStream } from 'node:fs';
import { lstat, rename, rm } from 'node:fs/promises';
import { pipeline } from 'node:stream/promises';
import { Option, type Command } from 'commander';
import { ListRuns } from '../../cells/audit/contract.js';
import { csvHeader, csvLine } from '../../cells/audit/csv.js';
import { Failure, hasErrno } from '../../modules/errors/failure.js';
import type { LoggedRun } from '../../modules/records/run-record.js';
import { count } from '../../modules/text/format.js';
import { action } from '../command.js';
import { connect } from '../connect.js';
import type { Invocation } from '../invocation.js';
import { filterOf, withFilters, type FilterOptions } from './audit-filter.js';

type Pages = AsyncIterable<LoggedRun[]>;

export function exportCommand(command: Command): void {
  withFilters(command)
    .addOption(
      new Option(
        '--format <format>',
        'default: json with --json or a .json file, else csv',
      ).choices(['csv', 'json']),
    )
    .option('-o, --output <file>', 'write to a file, not to standard output')
    .action(action(exportRuns));
}

async function exportRuns(
  invocation: Invocation,
  options: FilterOptions & { format?: 'csv' | 'json'; output?: string },
): Promise<void> {
  const { output } = options;
  const wantsJson = output ? /\.json$/i.test(output) : invocation.options.json;
  const format = options.format ?? (wantsJson ? 'json' : 'csv');
  if (format === 'csv' && invocation.options.json && !output) {
    throw new Failure('usage', '--json makes standard output JSON. Give --output for the CSV.');
  }
  const filter = filterOf(options);
  const cells = await connect(invocation, ['Audit']);
  const read = (before?: string) => cells.call(ListRuns, { ...filter, limit: 2000, before });

  // Read before anything is written, so that a log that is down gives an error and nothing else.
  let page = await read();
  let records = 0;
  async function* pages(): Pages {
    for (;;) {
      records += page.runs.length;
      yield page.runs;
      if (!page.next) return;
      page = await read(page.next);
    }
  }

  const text = format === 'csv' ? asCsv(pages()) : asJson(pages());
  if (!output) {
    return pipeline(text, process.stdout, { end: false }).catch((error: unknown) => {
      if (!hasErrno(error, 'EPIPE')) throw error;
    });
  }
  await save(text, output);
  invocation.print({ file: output, records }, () => `Wrote ${count(records, 'run')} to ${output}.`);
}

async function* asCsv(pages: Pages): AsyncIterable<string> {
  yield csvHeader;
  for await (const runs of pages) yield runs.map(csvLine).join('');
}

async function* asJson(pages: Pages): AsyncIterable<string> {
  let isFirst = true;
  yield '[';
  for await (const runs of pages) {
    if (runs.length === 0) continue;
    yield `${isFirst ? '' : ','}\n${runs.map((run) => JSON.stringify(run)).join(',\n')}`;
    isFirst = false;
  }
  yield '\n]\n';
}

/** An export that fails leaves the earlier file as it was. A link, pipe or device is written in place. */
async function save(text: AsyncIterable<string>, path: string): Promise<void> {
  const existing = await lstat(path).catch(() => undefined);
  if (existing && !existing.isFile()) return pipeline(text, createWriteStream(path));
  const temporary = `${path}.${randomUUID()}.tmp`;
  try {
    await pipeline(text, createWriteStream(temporary, { flags: 'wx', mode: 0o600 }));
    await rename(temporary, path);
  } catch (error) {
    await rm(temporary, { force: true });
    if (!hasErrno(error, 'ENOENT', 'EACCES')) throw error;
    throw new Failure('failed', `Cannot write ${path}: its folder is missing or not writable.`);
  }
}

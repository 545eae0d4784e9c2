// node run.mjs [WORK…] [--rounds N] [--only LIBRARY,…]
import { execFileSync } from 'node:child_process';
import { parseArgs } from 'node:util';

const PEERS = ['nest', 'inversify', 'tsyringe', 'awilix'];

/** `target` is the most that we may take, as a share of the best peer's time. */
const WORKS = {
  import: { title: 'import the package', unit: 'ms', target: 0.5 },
  'boot-1000': { title: 'register and boot 1,000 singletons', unit: 'ms', target: 0.75 },
  'boot-10000': { title: 'the same, 10,000', unit: 'ms', target: 0.75 },
  'types-1000': { title: '1,000, by emitted types', unit: 'ms', target: 0.75 },
  'types-10000': { title: '10,000, by emitted types', unit: 'ms', target: 0.75 },
  get: { title: 'get a singleton', unit: 'ns', target: 0.5 },
  transient: { title: 'build a transient tree of 13', unit: 'ns', target: 0.75 },
  request: { title: 'open a scope, resolve 5, dispose', unit: 'ns' },
  modules: { title: 'boot 1,000 modules', unit: 'ms' },
  heap: { title: 'heap growth in 1,000,000 requests', unit: 'kB' },
};

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { rounds: { type: 'string', default: '5' }, only: { type: 'string' } },
});
const libraries = values.only?.split(',') ?? ['cellwork', ...PEERS, 'hand'];
const unknown = positionals.find((work) => !WORKS[work]);
if (unknown) throw new Error(`No work "${unknown}". There are: ${Object.keys(WORKS).join(', ')}.`);

function measure(library, work) {
  const output = execFileSync(process.execPath, ['--expose-gc', 'measure.mjs', library, work], {
    cwd: import.meta.dirname,
    env: { ...process.env, LOG_LEVEL: 'OFF' },
    encoding: 'utf8',
  });
  return Number.parseFloat(output);
}

const median = (figures) => figures.toSorted((a, b) => a - b)[figures.length >> 1];
const round = (figure) => figure.toLocaleString('en', { maximumSignificantDigits: 3 });
const summary = (figures, unit) =>
  Number.isNaN(figures[0])
    ? ''
    : `${round(median(figures))} ${unit} (${round(Math.min(...figures))} to ${round(Math.max(...figures))})`;
const row = (cells) => console.log(`| ${cells.join(' | ')} |`);

const heading = ['Work', ...libraries, 'Against the best peer', 'Target'];
row(heading);
row(heading.map(() => '---'));
for (const work of positionals.length > 0 ? positionals : Object.keys(WORKS)) {
  const { title, unit, target } = WORKS[work];
  const samples = new Map(libraries.map((library) => [library, []]));
  // The libraries take turns, so that a busy moment does not fall on one of them alone.
  for (let turn = 0; turn < Number(values.rounds); turn++) {
    for (const [library, figures] of samples) figures.push(measure(library, work));
  }
  const result = (library) => median(samples.get(library) ?? [NaN]);
  const best = Math.min(...PEERS.map(result).filter(Number.isFinite));
  const ratio = Number.isFinite(best) ? result('cellwork') / best : NaN;
  row([
    title,
    ...[...samples.values()].map((figures) => summary(figures, unit)),
    Number.isNaN(ratio) ? '' : `${ratio.toFixed(2)}×`,
    target && !Number.isNaN(ratio) ? `${target}×: ${ratio <= target ? 'met' : 'MISSED'}` : '',
  ]);
}

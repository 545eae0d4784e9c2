import { hostname, tmpdir } from 'node:os';
import { join } from 'node:path';
import { execute } from '../../../modules/templates/execute.js';
import { parse } from '../../../modules/templates/parser.js';
import { textOf } from '../../../modules/templates/template.js';
import { timeValue } from '../../../modules/templates/time.js';
import { Callable, show, Struct, type Value } from '../../../modules/templates/values.js';
import type { Environment } from '../../../modules/text/expand.js';

export interface TemplateData {
  profile: string;
  now: Date;
  /** The folder of the config. */
  dir: string;
  env: Environment;
}

const maxCharacters = 1024 * 1024;

/** Stands for `${NAME}` while the file is parsed, where braces would be syntax. */
export const variableMark = /\uE000(\w+)\uE001/g;

const ofTexts = (amount: number, body: (...texts: string[]) => Value) =>
  new Callable(Array<string>(amount).fill('string'), body);

/** The usual ones of resticprofile's own functions. What is piped in is the last argument. */
const functions = {
  lower: ofTexts(1, (text) => text.toLowerCase()),
  upper: ofTexts(1, (text) => text.toUpperCase()),
  trim: ofTexts(1, (text) => text.trim()),
  contains: ofTexts(2, (part, text) => text.includes(part)),
  replace: ofTexts(3, (old, replacement, text) => text.split(old).join(replacement)),
  split: ofTexts(2, (separator, text) => text.split(separator)),
  join: new Callable(['string', 'list'], (glue: string, all: Value[]) => all.map(show).join(glue)),
  list: new Callable([], (...items: Value[]) => items, 'any'),
  tempDir: ofTexts(0, () => tmpdir()),
  tempFile: ofTexts(1, (name) => join(tmpdir(), name)),
};
const stringOrFunction = new RegExp(
  `"(?:[^"\\\\]|\\\\.)*"|\`[^\`]*\`|(?<![\\w.$])(${Object.keys(functions).join('|')})\\b`,
  'g',
);

/** Runs a config file as the Go template that it is. Throws what it cannot do. */
export function runTemplate(text: string, { profile, now, dir, env }: TemplateData): string {
  const template = inlineDefinitions(text)
    // The variable stays one, so that no secret of this shell is written into the config.
    .replace(/\{\{ *\.Env\.(\w+) *\}\}/g, '\uE000$1\uE001')
    // Whichever formula picks the day's part of the data, a rotation replaces it.
    .replace(/(read-data-subset\W+?)\{\{.*\.Now.*\}\}(?=\/\d)/g, '$1{{ .Now.Day }}')
    // The parser knows only Go's functions, so these become methods.
    .replace(/\{\{.*?\}\}/g, (action) =>
      action.replace(stringOrFunction, (whole, name?: string) => (name ? `$.${name}` : whole)),
    );
  const variables = new Struct('a resticprofile template', {
    ...functions,
    Profile: new Struct('Profile', { Name: profile }),
    Now: timeOf(now),
    Env: new Map<string, Value>(Object.entries(env).map(([name, value]) => [name, value ?? ''])),
    Hostname: hostname(),
    ConfigDir: dir,
    CurrentDir: dir,
    StartupDir: dir,
    TempDir: tmpdir(),
    OS: process.platform,
    Arch: process.arch === 'x64' ? 'amd64' : process.arch,
  });
  return textOf(execute(parse(template, maxCharacters), variables));
}

function timeOf(date: Date): Struct {
  const { members, scalar } = timeValue(date);
  const [year, month, day] = [date.getFullYear(), date.getMonth(), date.getDate()];
  const numbers = {
    Year: year,
    Day: day,
    YearDay: (Date.UTC(year, month, day) - Date.UTC(year, 0, 0)) / 86_400_000,
    Hour: date.getHours(),
    Minute: date.getMinutes(),
    Second: date.getSeconds(),
  };
  const named = (part: 'month' | 'weekday', value: number) =>
    new Struct(
      part,
      {},
      { text: date.toLocaleString('en', { [part]: 'long' }), value: BigInt(value) },
    );
  const all = {
    ...Object.fromEntries(members),
    ...Object.fromEntries(Object.entries(numbers).map(([name, value]) => [name, BigInt(value)])),
    Month: named('month', month + 1),
    Weekday: named('weekday', date.getDay()),
  };
  return new Struct('time', all, scalar);
}

/** Our template language has no `define`, so each use gets a copy of the text. */
function inlineDefinitions(source: string): string {
  const bodies = new Map<string, string>();
  let text = source;
  for (let start; (start = /\{\{-? *define +"([^"]+)" *(-?)\}\}/.exec(text));) {
    const rest = text.slice(start.index + start[0].length);
    let depth = 1;
    const end = [...rest.matchAll(/\{\{(-?) *(if|range|with|end)\b.*?\}\}/g)].find(
      (action) => (depth += action[2] === 'end' ? -1 : 1) === 0,
    );
    if (!end) throw new Error(`{{ define "${start[1]}" }} has no {{ end }}.`);
    const body = start[2] ? rest.slice(0, end.index).trimStart() : rest.slice(0, end.index);
    bodies.set(start[1]!, end[1] ? body.trimEnd() : body);
    text = text.slice(0, start.index) + rest.slice(end.index + end[0].length);
  }
  const use = /\{\{(-?) *template +"([^"]+)" *(.*?) *(-?)\}\}/g;
  for (let depth = 0; depth < 8; depth++) {
    let size = text.length;
    text = text.replace(use, (whole, before: string, name: string, dot: string, after: string) => {
      const body = bodies.get(name);
      if ((size += body?.length ?? 0) > maxCharacters) throw new Error('it grows past 1 MiB.');
      return body === undefined
        ? whole
        : `{{${before} with ${dot || '.'} }}${body}{{ end ${after}}}`;
    });
  }
  return text;
}

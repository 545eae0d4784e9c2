import { dirname, extname, resolve } from 'node:path';
import { parse as parseToml, TomlError } from 'smol-toml';
import { expandGlob } from '../../../cells/backup/globs.js';
import { parseYaml } from '../../../modules/config/yaml-source.js';
import { Failure, messageOf } from '../../../modules/errors/failure.js';
import { readTextFile } from '../../../modules/text/decode.js';
import type { Environment } from '../../../modules/text/expand.js';
import type { Section } from '../draft.js';
import { isSection, listOf, merge } from './inheritance.js';
import { runTemplate, variableMark, type TemplateData } from './template.js';

const maxCharacters = 1024 * 1024;
const maxDepth = 32;

/** The files of a config. They are Go templates, which resticprofile runs anew for each profile. */
export class Source {
  readonly #files: { file: string; text: string }[];

  private constructor(
    file: string,
    text: string,
    private readonly env: Environment,
  ) {
    this.#files = [{ file, text }];
  }

  static async read(file: string, text: string, env: Environment): Promise<Source> {
    const source = new Source(resolve(file), text, env);
    for (const pattern of listOf(source.render('default')['includes'])) {
      const path = resolve(dirname(file), String(pattern));
      for (const match of (await expandGlob(path))?.matches.map(String) ?? [path]) {
        source.#files.push({ file: match, text: await readTextFile(match, 'the included file') });
      }
    }
    return source;
  }

  /** All files merged, with text for every value. Only the names of profiles keep their case. */
  render(profile: string, now = new Date()): Section {
    const data = { profile, now, dir: dirname(this.#files[0]!.file), env: this.env };
    const documents = this.#files.map(({ file, text }) => {
      const value = plain(parseFile(file, expand(file, text, data)), file, 0);
      return isSection(value) ? value : {};
    });
    return documents.reduce((all, next) => merge(all, next));
  }
}

function isToml(file: string, text: string): boolean {
  const extension = extname(file).toLowerCase();
  if (/^\.(ya?ml|json)$/.test(extension)) return false;
  return /^\.(toml|conf)$/.test(extension) || /^\[[\w."' -]+\]\s*(#.*)?$/m.test(text);
}

function expand(file: string, text: string, data: TemplateData): string {
  if (text.length > maxCharacters) throw new Failure('config', `${file} is larger than 1 MiB.`);
  try {
    return text.includes('{{') ? runTemplate(text, data) : text;
  } catch (error) {
    throw new Failure(
      'config',
      `${file} has a template that cannot be imported: ${messageOf(error)} ` +
        'Write its value out in a copy of the file; "resticprofile show" prints it.',
    );
  }
}

function parseFile(file: string, text: string): unknown {
  if (extname(file) === '.hcl') {
    throw new Failure(
      'config',
      `${file} is HCL, which cannot be imported. Write it as TOML or YAML.`,
    );
  }
  if (!isToml(file, text)) return parseYaml(text, file).value;
  try {
    return parseToml(text, { integersAsBigInt: true });
  } catch (error) {
    if (!(error instanceof TomlError)) throw error;
    // The rest of the parser's message quotes the file, secrets and all.
    const cause = error.message.split('\n')[0]!.replace(/^.*?: /, '');
    const line = text.split('\n')[error.line - 1] ?? '';
    const fix = line.includes('\u00a0')
      ? ' Replace its no-break spaces by plain ones.'
      : line.startsWith('```')
        ? ' Remove this Markdown fence.'
        : '';
    throw new Failure('config', `${file}:${error.line}: is not valid TOML: ${cause}.${fix}`);
  }
}

function plain(value: unknown, file: string, depth: number, keepsCase = true): unknown {
  if (depth > maxDepth) throw new Failure('config', `${file} is nested over ${maxDepth} levels.`);
  if (Array.isArray(value)) return value.map((item) => plain(item, file, depth + 1, false));
  if (!isSection(value)) return String(value ?? '').replace(variableMark, '${$1}');
  return Object.fromEntries(
    Object.entries(value).map(([name, item]) => {
      const lower = name.toLowerCase();
      const isReserved = depth === 0 && reserved.includes(lower);
      const inner = plain(item, file, depth + 1, isReserved && lower === 'profiles');
      return [keepsCase && !isReserved ? name : lower, inner];
    }),
  );
}

/** The top-level keys that are no profile. */
export const reserved = [
  'version',
  '$schema',
  'includes',
  'global',
  'groups',
  'mixins',
  'profiles',
];

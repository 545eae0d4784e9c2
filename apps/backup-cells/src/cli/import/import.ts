import { dirname, resolve } from 'node:path';
import { Document, visit } from 'yaml';
import { parseYaml } from '../../modules/config/yaml-source.js';
import { Failure } from '../../modules/errors/failure.js';
import { readTextFile } from '../../modules/text/decode.js';
import type { Environment } from '../../modules/text/expand.js';
import { printable } from '../../modules/text/format.js';
import { fromAutorestic } from './autorestic.js';
import { fromBackrest } from './backrest.js';
import { Draft } from './draft.js';
import { Entry } from './entry.js';
import { fromResticprofile } from './resticprofile/import.js';
import { fromRestictool } from './restictool.js';
import { settle } from './settle.js';

/** Each tool is told by a key that only its config has. */
const tools = [
  { name: 'Backrest', key: 'repos', read: fromBackrest },
  { name: 'autorestic', key: 'backends', read: fromAutorestic },
  { name: 'restictool', key: 'repository', read: fromRestictool },
];

export const protectionAdvice = [
  "An old Backrest tagged snapshots only plan:NAME. Those count as the plan's own here, and its",
  'retention may remove them. To keep them all, run this once, BEFORE the first backup:',
];

export interface Imported {
  tool: string;
  /** The new config file. */
  text: string;
  repositories: string[];
  plans: string[];
  /** What was not carried over, or needs a look. */
  notes: string[];
  /** Where the config, like the old one, applies no retention or frees no space. */
  upkeep: string[];
  /** Arguments of backup-cells, to run before the first backup. */
  protections: string[];
}

export async function importConfig(file: string, env: Environment): Promise<Imported> {
  const draft = new Draft(dirname(resolve(file)), env);
  const tool = await readInto(draft, file, await readTextFile(file, 'the config to import'));
  const { config, gaps } = settle(draft);
  const notes = draft.notes.map(printable);
  const { protections } = draft;
  const heading = [
    `backup-cells, imported from ${tool}. Check this file with "backup-cells config check".`,
    ...[...notes, ...gaps].map((note) => `- ${note}`),
    ...(protections.length > 0 ? protectionAdvice : []),
    ...protections.map((command) => `  backup-cells ${command}`),
  ];
  return {
    tool,
    text: `${heading.map((line) => `# ${line}\n`).join('')}\n${toYaml(config)}`,
    repositories: Object.keys(draft.repositories),
    plans: Object.keys(draft.plans),
    notes,
    upkeep: gaps,
    protections,
  };
}

/** Gives the name of the tool whose config it is. */
async function readInto(draft: Draft, file: string, text: string): Promise<string> {
  let old = new Entry(undefined);
  try {
    // Python's logging config writes a host and a port with this tag.
    old = new Entry(parseYaml(text.replace(/(address:\s+)!!python\/tuple/g, '$1'), file).value);
  } catch (error) {
    // That of resticprofile may be TOML, or be YAML only once its templates have run.
    if (/^(\s*"repos"|backends):/m.test(text)) throw error;
  }
  const tool = tools.find(({ key }) => typeof old.get(key).value === 'object');
  if (tool) {
    await tool.read(draft, old);
    draft.noteUnread(old);
    return tool.name;
  }
  if (await fromResticprofile(draft, file, text)) return 'resticprofile';
  const signs = tools.map(({ name, key }) => `${name} (which has "${key}")`).join(', ');
  throw new Failure(
    'config',
    `${file} is not a config of any of these: ${signs}, resticprofile (whose profiles have a ` +
      '"repository" or a "backup").',
  );
}

function toYaml(config: unknown): string {
  const document = new Document(config, { aliasDuplicateObjects: false });
  visit(document, {
    Scalar(_key, node) {
      // As a block, a text of white space alone would not read back the same.
      if (/^\s/.test(String(node.value))) node.type = 'QUOTE_DOUBLE';
    },
  });
  return document.toString({ lineWidth: 0, doubleQuotedAsJSON: true });
}

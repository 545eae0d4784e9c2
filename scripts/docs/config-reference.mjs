import { join } from 'node:path';
import { ROOT } from '../checkout.mjs';

export const CONFIG_REFERENCE = join(ROOT, 'docs/backup/config-reference.md');

const HEAD = `# Config reference

Every key of [the config file](config.md). \`npm run api\` writes this page from the config's schema.`;

/**
 * @typedef {object} Schema
 * @property {string} [description]
 * @property {Record<string, Schema>} [properties]
 * @property {string[]} [required]
 * @property {Schema | boolean} [additionalProperties]
 * @property {Schema} [items]
 * @property {Schema[]} [anyOf]
 * @property {unknown[]} [enum]
 */

/**
 * The reference page: a table for each section. A section that stands in several places has one.
 *
 * @param {Schema} root
 */
export function describeConfig(root) {
  /** @type {Map<string, { path: string, section: Schema }>} */
  const sections = new Map([['', { path: '', section: root }]]);
  const parts = [HEAD];
  for (const { path, section } of sections.values()) {
    const rows = Object.entries(section.properties ?? {}).map(([key, schema]) => {
      const inner = sectionIn(schema, path ? `${path}.${key}` : key);
      const id = JSON.stringify(inner?.section.properties);
      if (inner && !sections.has(id)) sections.set(id, inner);
      const anchor =
        inner &&
        sections
          .get(id)
          ?.path.toLowerCase()
          .replace(/[^\w-]/g, '');
      const choices = schema.enum ?? schema.items?.enum;
      const words = [
        section.required?.includes(key) && 'Required.',
        schema.description ?? inner?.section.description,
        choices && `One of ${choices.map((choice) => `\`${choice}\``).join(', ')}.`,
      ];
      const meaning = words.filter(Boolean).join(' ').replaceAll('|', '\\|');
      return `| ${anchor ? `[\`${key}\`](#${anchor})` : `\`${key}\``} | ${meaning} |`;
    });
    const table = ['| Key | Meaning |', '| --- | --- |', ...rows].join('\n');
    parts.push(path ? `## \`${path}\`` : '## Top level', table);
  }
  return `${parts.join('\n\n')}\n`;
}

/** @type {(schema: Schema, path: string) => { path: string, section: Schema } | undefined} */
function sectionIn(schema, path) {
  const { properties, items, additionalProperties: named, anyOf = [] } = schema;
  if (properties) return { path, section: schema };
  if (items) return sectionIn(items, `${path}[]`);
  if (typeof named === 'object') return sectionIn(named, `${path}.NAME`);
  return anyOf.map((choice) => sectionIn(choice, path)).find(Boolean);
}

import { mkdir, readdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { invalidOption } from '../option-checks.js';

export interface Statement {
  query: string;
  parameters?: unknown;
}

export interface Steps {
  up: readonly Statement[];
  down: readonly Statement[];
}

/** `add-tags`, `add tags` and `AddTags` all give `AddTags`. */
export function migrationTitle(name: string): string {
  if (!/^[A-Za-z][\w -]{0,99}$/.test(name)) {
    const wanted = 'a letter, then up to 99 letters, digits, spaces, "-" or "_"';
    throw invalidOption("A migration's name", wanted, name);
  }
  return name.replace(/(?:^|[ _-]+)(\w?)/g, (_, letter: string) => letter.toUpperCase());
}

/** TypeORM names the schema that it happened to find, which another database need not have. */
export function withoutSchema(statement: Statement, schema: string): Statement {
  // A view's text is the user's own, and is compared with the entity's.
  if (/^CREATE (?:MATERIALIZED )?VIEW/.test(statement.query)) return statement;
  const query = statement.query.replace(/'[^']*'|"[^"]*"\.?/g, (token) =>
    token === `"${schema}".` ? '' : token,
  );
  return { ...statement, query };
}

function renderMigration(className: string, steps: Steps): string {
  const method = (name: string, statements: readonly Statement[]): string => {
    const parameter = statements.length > 0 ? 'queryRunner' : '_queryRunner';
    const body = statements.map(renderStatement).join('');
    return `  async ${name}(${parameter}: QueryRunner): Promise<void> {\n${body}  }\n`;
  };
  return [
    "import type { MigrationInterface, QueryRunner } from 'typeorm';\n",
    `export class ${className} implements MigrationInterface {\n  name = '${className}';\n`,
    method('up', steps.up),
    `${method('down', steps.down)}}\n`,
  ].join('\n');
}

function renderStatement({ query, parameters }: Statement): string {
  const text = query.replace(/[\\`]|\$(?=\{)/g, '\\$&').replaceAll('\r', '\\r');
  const given = Array.isArray(parameters) && parameters.length > 0;
  return `    await queryRunner.query(\`${text}\`${given ? `, ${JSON.stringify(parameters)}` : ''});\n`;
}

/** Writes `folder/TIMESTAMP-Title.ts`, timed after every migration known, whatever the clock says. */
export async function writeMigration(
  name: string,
  folder: string,
  steps: Steps,
  known: readonly number[] = [],
): Promise<string> {
  const title = migrationTitle(name);
  await mkdir(folder, { recursive: true });
  const written = (await readdir(folder)).map((file) => Number(/^\d{13}(?=-)/.exec(file) ?? 0));
  const timestamp = Math.max(Date.now(), ...[...known, ...written].map((time) => time + 1));
  const path = join(folder, `${timestamp}-${title}.ts`);
  await writeFile(path, renderMigration(`${title}${timestamp}`, steps), { flag: 'wx' });
  return path;
}

import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { Application, createApplication, createLogger, type Import } from '@cellwork/di';
import { codeOf } from '../errors.js';
import { SourceRegistry } from '../module/source-registry.js';
import { TypeOrmModule } from '../module/typeorm-module.js';
import { Outbox } from '../outbox/outbox.js';
import type { SourceOptions } from '../sources/options.js';
import type { Source } from '../sources/source.js';
import { UsageError } from './arguments.js';

export interface LoadedSource {
  source: Source;
  outbox: Outbox;
  close(): Promise<void>;
}

/** Finds a source in the user's file. A root module is built, but none of its hooks is run. */
export async function loadSource(file: string, name: string | undefined): Promise<LoadedSource> {
  const app = await toApplication(await readExport(file), file);
  try {
    if (!app.has(SourceRegistry))
      throw new UsageError(`${file} has no TypeOrmModule.initialize().`);
    const registry = app.get(SourceRegistry);
    registry.assignEntities();
    const [only, ...others] = registry.all;
    const source = name === undefined && only && others.length === 0 ? only : registry.get(name);
    // Or `synchronize` would leave nothing to generate, and `migrationsRun` nothing to show.
    source.keepSchema();
    return { source, outbox: app.get(Outbox), close: () => app.close() };
  } catch (error) {
    await app.close();
    throw error;
  }
}

async function readExport(file: string): Promise<unknown> {
  if (!existsSync(file)) throw new UsageError(`${file} does not exist.`);
  const module = await import(pathToFileURL(resolve(file)).href).catch((error: unknown) => {
    if (codeOf(error) !== 'ERR_UNKNOWN_FILE_EXTENSION') throw error;
    throw new UsageError(`Node cannot load ${file}. Build it, and name the JavaScript file.`);
  });
  // TypeScript's CommonJS output has its default export one level down.
  const exports = module.default?.__esModule ? module.default : module;
  const [only, ...others] = Object.values(exports);
  const value = await (exports.default ?? (others.length === 0 ? only : undefined));
  const isFactory = typeof value === 'function' && !/^class\b/.test(String(value));
  return isFactory ? value() : value;
}

async function toApplication(value: unknown, file: string): Promise<Application> {
  if (value instanceof Application) return value;
  const logger = createLogger(process.env['LOG_LEVEL'] ?? 'WARNING');
  return createApplication(toModule(value, file), { init: false, logger });
}

function toModule(value: unknown, file: string): Import {
  if (typeof value === 'function') return value as Import;
  if (typeof value === 'object' && value !== null) {
    if ('extModule' in value) return value as Import;
    const options = 'createQueryRunner' in value && 'options' in value ? value.options : value;
    if ('type' in (options as object)) return TypeOrmModule.initialize(options as SourceOptions);
  }
  throw new UsageError(
    `The default export of ${file} must be a root module, an application, a DataSource, a source's options, or a function that returns one of them.`,
  );
}

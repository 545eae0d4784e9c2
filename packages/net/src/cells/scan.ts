import { readdir, realpath, stat } from 'node:fs/promises';
import { dirname, isAbsolute, join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { messageOf, NetError } from '../net-error.js';
import type { Folder } from './cell.js';

const SOURCE = /\.[cm]?ts$/;
const SCRIPT = /\.[cm]?[jt]s$/;
const NOT_CODE = /\.(d|test|spec|test-d|spec-d)\.[cm]?[jt]s$/;
const SKIPPED_FOLDERS = new Set(['__tests__', '__mocks__', 'node_modules']);

export interface Export {
  readonly name: string;
  readonly value: unknown;
}

/** Imports each module under a folder, in a fixed order, and gives all that they export. */
export async function scan(folder: Folder, cellFile: string | undefined): Promise<Export[]> {
  const root = locate(folder, cellFile);
  const files = await list(root, new Set()).catch((cause: unknown) => {
    throw new NetError('SCAN_FAILED', `Cannot read the folder ${root}: ${messageOf(cause)}`, {
      cause,
    });
  });
  const found: Export[] = [];
  for (const file of chooseModules(files, cellFile === undefined || SOURCE.test(cellFile))) {
    if (file === cellFile) continue;
    for (const [name, value] of Object.entries(await load(file))) found.push({ name, value });
  }
  return found;
}

/** Where a module is there both as source and built, only the cell's own kind is loaded. */
export function chooseModules(files: readonly string[], fromSource: boolean): string[] {
  const modules = files.filter((file) => SCRIPT.test(file) && !NOT_CODE.test(file));
  const present = new Set(modules);
  return modules.filter((file) => {
    const isSource = SOURCE.test(file);
    return isSource === fromSource || !present.has(file.slice(0, -2) + (isSource ? 'js' : 'ts'));
  });
}

function locate(folder: Folder, cellFile: string | undefined): string {
  if (folder instanceof URL || folder.startsWith('file:')) return fileURLToPath(folder);
  if (isAbsolute(folder)) return folder;
  if (cellFile !== undefined && isAbsolute(cellFile)) return join(dirname(cellFile), folder);
  throw new NetError(
    'SCAN_FAILED',
    `Cannot tell which file "${folder}" is relative to. Write new URL('${folder}', import.meta.url).`,
  );
}

async function list(folder: string, visited: Set<string>): Promise<string[]> {
  const real = await realpath(folder);
  if (visited.has(real)) return [];
  visited.add(real);
  const files: string[] = [];
  for (const name of (await readdir(folder)).sort()) {
    if (name.startsWith('.') || SKIPPED_FOLDERS.has(name)) continue;
    const path = join(folder, name);
    if ((await stat(path)).isDirectory()) files.push(...(await list(path, visited)));
    else files.push(path);
  }
  return files;
}

async function load(file: string): Promise<object> {
  try {
    return (await import(/* @vite-ignore */ pathToFileURL(file).href)) as object;
  } catch (cause) {
    const hint =
      (cause as NodeJS.ErrnoException | undefined)?.code === 'ERR_UNKNOWN_FILE_EXTENSION'
        ? ". Run the built files, or use a TypeScript loader; under Vitest, add '@cellwork/net' to server.deps.inline."
        : '';
    throw new NetError('SCAN_FAILED', `Cannot load ${file}: ${messageOf(cause)}${hint}`, { cause });
  }
}

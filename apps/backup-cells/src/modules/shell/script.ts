import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';

/** The program and arguments of a `#!` line, if the text starts with one. */
export function interpreterOf(script: string): string[] | undefined {
  return /^#![ \t]*(\S.*)/.exec(script)?.[1]?.trim().split(/\s+/);
}

/** The name of the program that an interpreter line really runs, past `env` and its flags. */
export function programOf(interpreter: readonly string[]): string {
  const names = interpreter.map((word) => basename(word));
  return names.find((name) => name !== 'env' && !/^-|=/.test(name)) ?? '';
}

/** Puts text in a file that only this user can read, for as long as `use` takes. */
export async function withPrivateFile<T>(
  text: string,
  use: (path: string) => Promise<T>,
): Promise<T> {
  const folder = await mkdtemp(join(tmpdir(), 'backup-cells-'));
  try {
    const path = join(folder, 'script');
    await writeFile(path, text, { mode: 0o600 });
    return await use(path);
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}

/** Gives `use` the arguments that run a command of the config: by its `#!` line, or else by sh. */
export function withCommand<T>(command: string, use: (argv: string[]) => Promise<T>): Promise<T> {
  const interpreter = interpreterOf(command);
  if (!interpreter) return use(['/bin/sh', '-c', command]);
  return withPrivateFile(command, (path) => use([...interpreter, path]));
}

/** Fits a text into an environment variable, which ends at a NUL and cannot be of any size. */
export function variableValue(text: string): string {
  return text.slice(0, 16_384).replaceAll('\0', '\uFFFD');
}

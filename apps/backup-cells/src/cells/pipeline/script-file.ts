import { readFile, stat } from 'node:fs/promises';
import { Failure } from '../../modules/errors/failure.js';
import { interpreterOf, programOf, withPrivateFile } from '../../modules/shell/script.js';
import { decodeText } from '../../modules/text/decode.js';

const largestScript = 2 ** 24;
const functionCall =
  /^[^#\n]*?\b((?:backup_cells|bashtic)_(?:backup|check|forget|restore|prune|copy|drill))\b/m;

/**
 * Gives `use` the arguments that run a script. One with no `#!` line is for bash, and one saved with
 * a BOM or CRLF runs from a clean copy.
 */
export async function withScript<T>(
  path: string,
  use: (argv: string[], isBash: boolean) => Promise<T>,
): Promise<T> {
  if ((await stat(path)).size > largestScript) return use([path], false);
  const bytes = await readFile(path);
  const raw = bytes.toString();
  let text = raw;
  try {
    text = decodeText(bytes, path);
  } catch {
    if (bytes.includes(0) && !interpreterOf(raw)) return use([path], false);
  }
  // A full disk can leave a script empty. It would then succeed every night, with no backup.
  if (!text.trim()) throw new Failure('config', `The script ${path} is empty.`);
  const interpreter = interpreterOf(text);
  const program = programOf(interpreter ?? ['bash']);
  const isBash = program.startsWith('bash');
  // Another shell would say "not found", go on, and succeed without its backup.
  const call = !isBash && program.endsWith('sh') && functionCall.exec(text)?.[1];
  if (call) {
    throw new Failure(
      'config',
      `The script ${path} calls ${call}, which only bash gets. Start it with #!/usr/bin/env bash.`,
    );
  }
  if (text === raw) return use(interpreter ? [path] : ['bash', path], isBash);
  return withPrivateFile(text, (copy) => use([...(interpreter ?? ['bash']), copy], isBash));
}

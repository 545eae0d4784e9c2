import { createInterface } from 'node:readline/promises';
import { addAbortSignal, Writable } from 'node:stream';
import { Failure } from '../../modules/errors/failure.js';
import { decodeText } from '../../modules/text/decode.js';

/** bcrypt ignores the rest. */
const maxBytes = 72;

/** Asks twice at a terminal; otherwise reads one line from standard input. */
export async function readNewPassword(signal: AbortSignal): Promise<string> {
  const password = process.stdin.isTTY ? await ask(signal) : await readPiped(signal);
  if (password === '') throw new Failure('usage', 'The password is empty. Type it, or pipe it in.');
  if (password.includes('\n')) throw new Failure('usage', 'The password must be a single line.');
  if (Buffer.byteLength(password) > maxBytes) throw tooLong();
  return password;
}

function tooLong(): Failure {
  return new Failure(
    'usage',
    `The password is longer than ${maxBytes} bytes, which is all that bcrypt reads.`,
  );
}

async function readPiped(signal: AbortSignal): Promise<string> {
  let bytes = Buffer.alloc(0);
  for await (const chunk of addAbortSignal(signal, process.stdin)) {
    bytes = Buffer.concat([bytes, chunk]);
    if (bytes.length > 1024) throw tooLong();
  }
  return decodeText(bytes, 'standard input').replace(/\n+$/, '');
}

async function ask(signal: AbortSignal): Promise<string> {
  const [password, again] = await askHidden(['Password: ', 'Again: '], signal);
  if (password !== again) throw new Failure('usage', 'The passwords differ.');
  return password!;
}

/** Asks at the terminal, without showing what is typed. */
export async function askHidden(
  prompts: readonly string[],
  signal: AbortSignal,
): Promise<string[]> {
  const silence = new Writable({ write: (_chunk, _encoding, done) => done() });
  const terminal = createInterface({
    input: process.stdin,
    output: silence,
    terminal: true,
    historySize: 0,
    signal,
  });
  const lines = terminal[Symbol.asyncIterator]();
  async function answerTo(prompt: string): Promise<string> {
    process.stderr.write(prompt);
    const { done, value } = await lines.next();
    process.stderr.write('\n');
    if (done) throw new Failure('interrupted', 'Interrupted.');
    return value;
  }
  try {
    const answers = [];
    for (const prompt of prompts) answers.push(await answerTo(prompt));
    return answers;
  } finally {
    terminal.close();
  }
}

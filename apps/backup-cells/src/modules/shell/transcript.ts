import type { Secrets } from '../secrets/secrets.js';

const keptStart = 1024;
const keptEnd = 3072;
/** Text is masked before it is cut, and this much more is held so that a cut splits no secret. */
const margin = 8192;

/** The start and the end of a command's output, with secrets masked, in constant memory. */
export class Transcript {
  readonly #secrets: Secrets;
  #start: string | undefined;
  #recent = '';

  constructor(secrets: Secrets) {
    this.#secrets = secrets;
  }

  add(text: string): void {
    this.#recent += text;
    if (this.#recent.length < 4 * margin) return;
    const masked = this.#secrets.redact(this.#recent);
    this.#start ??= masked.slice(0, keptStart);
    this.#recent = masked.slice(-(keptEnd + margin));
  }

  toString(): string {
    const text = this.#secrets.redact(this.#recent).trimEnd();
    if (this.#start === undefined && text.length <= keptStart + keptEnd) return storable(text);
    return storable(`${this.#start ?? text.slice(0, keptStart)}\n[…]\n${text.slice(-keptEnd)}`);
  }

  /** Usually says why a command failed. */
  lastLine(): string {
    return this.toString().split('\n').at(-1)!.trim().slice(-200);
  }
}

/** PostgreSQL takes neither a NUL nor half of a surrogate pair. */
function storable(text: string): string {
  return Buffer.from(text).toString().replaceAll('\0', '\uFFFD');
}

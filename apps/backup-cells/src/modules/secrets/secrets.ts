import { embeddedSecrets } from './embedded-secrets.js';

const mask = '***';
const minLineLength = 12;
const minGuessedLength = 6;

/** The secrets that this process knows. Text passes through `redact` before it is shown or kept. */
export class Secrets {
  readonly #values = new Set<string>();
  #pattern: RegExp | undefined;

  add(secret: string): void {
    if (!secret.trim()) return;
    // A secret also turns up quoted inside JSON, and escaped inside a URL.
    const quoted = JSON.stringify(secret).slice(1, -1);
    const escaped = encodeURIComponent(Buffer.from(secret).toString());
    for (const form of [secret, quoted, escaped]) this.#values.add(form);
    // Output is often masked a line at a time, which would let a whole private key through.
    for (const line of secret.split('\n').map((it) => it.trim())) {
      if (line.length >= minLineLength) this.#values.add(line);
    }
    this.#pattern = undefined;
  }

  /** Adds the secrets inside a URL, a repository location, a connection string or a flag. */
  addEmbedded(text: string): void {
    for (const secret of embeddedSecrets(text)) this.add(secret);
  }

  /** The same for any text, such as a command, in which a short value or a `$NAME` is no secret. */
  addFromText(text: string): void {
    for (const secret of text.split('\n').flatMap(embeddedSecrets)) {
      if (secret.length >= minGuessedLength && !/^[$/]|\{\{|\s/.test(secret)) this.add(secret);
    }
  }

  redact(text: string): string {
    if (this.#values.size === 0) return text;
    this.#pattern ??= new RegExp(
      [...this.#values]
        .sort((a, b) => b.length - a.length)
        .map(patternOf)
        .join('|'),
      'g',
    );
    return text.replace(this.#pattern, mask);
  }
}

function patternOf(secret: string): string {
  const literal = secret.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
  // A very short secret is part of many words, and masking those would spell it out.
  return secret.length < 5 ? `(?<![A-Za-z0-9])${literal}(?![A-Za-z0-9])` : literal;
}

export class TemplateError extends Error {
  override readonly name = 'TemplateError';

  constructor(problem: string, line: number) {
    super(`template line ${line}: ${problem}`);
  }
}

export type Literal = string | bigint | number | boolean | null;

export type Token = { line: number; spaced: boolean } & (
  | { kind: 'text' | 'word' | 'field' | 'variable'; text: string }
  | { kind: 'literal'; value: Literal }
  | { kind: '{{' | '}}' | '(' | ')' | '|' | ',' | ':=' | '=' | '.' | 'eof' }
);

const space = /[ \t\r\n]+/y;
const close = /[ \t\r\n]+-\}\}[ \t\r\n]*|[ \t\r\n]*\}\}/y;
const commentClose = /[ \t\r\n]-\}\}[ \t\r\n]*|\}\}/y;
const number = /[+-]?\.?\d(?:[eE][+-]|[\w.])*/y;
const quoted = /"(?:[^"\\\n]|\\.)*"|'(?:[^'\\\n]|\\.)*'|`[^`]*`/y;
const name = /[.$]?[\p{L}_][\p{L}\p{Nd}_]*|\$\w*/uy;
const punctuation = /:=|[()|,=.]/y;
const constants = new Map<string, Literal>([
  ['true', true],
  ['false', false],
  ['nil', null],
]);

/** Splits a template into text and the tokens of its actions, with trim marks applied. */
export function tokenize(source: string): Token[] {
  const tokens: Token[] = [];
  let at = 0;
  let line = 1;

  const advance = (length: number) => {
    const text = source.slice(at, (at += length));
    line += text.split('\n').length - 1;
    return text;
  };
  const take = (pattern: RegExp) => {
    pattern.lastIndex = at;
    const match = pattern.exec(source);
    return match ? advance(match[0].length) : undefined;
  };

  function skipComment(): void {
    const end = source.indexOf('*/', at + 2);
    if (end < 0) throw new TemplateError('a comment is not closed. End it with */}}.', line);
    advance(end + 2 - at);
    if (!take(commentClose)) throw new TemplateError('a comment must end with */}}.', line);
  }

  function nextInAction(opened: number): Token {
    if (take(close)) return { kind: '}}', line: opened, spaced: false };
    const place = { spaced: take(space) !== undefined, line };
    let text: string | undefined;
    if ((text = take(number))) return { ...place, kind: 'literal', value: numberOf(text, line) };
    if ((text = take(quoted))) return { ...place, kind: 'literal', value: unquote(text, line) };
    if ((text = take(name))) {
      const value = constants.get(text);
      if (value !== undefined) return { ...place, kind: 'literal', value };
      if (text.startsWith('.')) return { ...place, kind: 'field', text: text.slice(1) };
      return { ...place, kind: text.startsWith('$') ? 'variable' : 'word', text };
    }
    if ((text = take(punctuation))) return { ...place, kind: text as '(' };
    if (at >= source.length) throw new TemplateError('a {{ is not closed. End it with }}.', opened);
    const found = String.fromCodePoint(source.codePointAt(at)!);
    const problem = /["'`]/.test(found) ? `a ${found} is not closed.` : `"${found}" is unexpected.`;
    throw new TemplateError(problem, line);
  }

  while (at < source.length) {
    const open = source.indexOf('{{', at);
    const raw = advance((open < 0 ? source.length : open) - at);
    const text = take(/\{\{(?:-[ \t\r\n])?/y)?.includes('-') ? trimEnd(raw) : raw;
    if (text) tokens.push({ kind: 'text', text, line, spaced: false });
    if (open < 0) break;
    if (source.startsWith('/*', at)) {
      skipComment();
      continue;
    }
    const opened = line;
    tokens.push({ kind: '{{', line, spaced: false });
    do tokens.push(nextInAction(opened));
    while (tokens.at(-1)!.kind !== '}}');
  }
  return [...tokens, { kind: 'eof', line, spaced: false }];
}

/** Go trims these four characters alone. */
function trimEnd(text: string): string {
  let end = text.length;
  while (end > 0 && ' \t\r\n'.includes(text[end - 1]!)) end--;
  return text.slice(0, end);
}

function numberOf(text: string, line: number): bigint | number {
  const digits = text.replace(/^[+-]|_/g, '');
  const isNegative = text.startsWith('-');
  if (/^(0x[\da-f]+|0b[01]+|0o?[0-7]+|0|[1-9]\d*)$/i.test(digits)) {
    const size = BigInt(digits.replace(/^0(?=\d)/, '0o'));
    if (size < 2n ** 63n) return isNegative ? -size : size;
  } else if (/[.e]/i.test(digits) && Number.isFinite(Number(digits))) {
    return isNegative ? -Number(digits) : Number(digits);
  }
  throw new TemplateError(`${text.slice(0, 40)} is not a number.`, line);
}

const escapes: Record<string, string> = {
  a: '\x07',
  b: '\b',
  f: '\f',
  n: '\n',
  r: '\r',
  t: '\t',
  v: '\v',
  '\\': '\\',
  '"': '"',
  "'": "'",
};

function unquote(text: string, line: number): string | bigint {
  const inner = text.slice(1, -1);
  if (text.startsWith('`')) return inner.replaceAll('\r', '');
  const value = inner.replace(
    /(?:\\x[\da-fA-F]{2}|\\[0-3][0-7]{2})+|\\u[\da-fA-F]{4}|\\U000[\da-fA-F]{5}|\\./g,
    (escape) => {
      if (escape.length === 2) {
        const plain = escapes[escape[1]!];
        if (plain) return plain;
        throw new TemplateError(`${escape} is not an escape. Write \\\\ for a backslash.`, line);
      }
      if (/^\\u/i.test(escape)) return String.fromCodePoint(parseInt(escape.slice(2), 16));
      const bytes = escape.split('\\').slice(1);
      return Buffer.from(
        bytes.map((byte) => (byte[0] === 'x' ? parseInt(byte.slice(1), 16) : parseInt(byte, 8))),
      ).toString();
    },
  );
  if (text.startsWith('"')) return value;
  if (Array.from(value).length === 1) return BigInt(value.codePointAt(0)!);
  throw new TemplateError('single quotes hold one character. Put text in double quotes.', line);
}

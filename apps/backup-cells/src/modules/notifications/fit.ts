import type { Markup } from '../config/schema/destination.js';
import type { Piece } from '../templates/execute.js';

/** The markup that the template's own text has opened, and not yet closed, before a value. */
interface Open {
  code: boolean;
  /** The mark that ends a bold or italic span, a link's text or its address. */
  closer?: string;
}

/** Makes data plain in a markup. */
export type Escape = (text: string, open?: Open) => string;

export interface Limit {
  max: number;
  /** Default: UTF-16 units, which are never fewer than characters. */
  size?: (text: string) => number;
  escape?: Escape;
}

export const bytes = (text: string) => Buffer.byteLength(text);

const entities: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;' };

/** A backslash is not an escape between backticks, where only another backtick can do harm. */
const outsideCode =
  (escape: Escape): Escape =>
  (text, open) =>
    open?.code ? text.replaceAll('`', "'") : escape(text, open);

/** Telegram's first Markdown has no escapes inside a span, which must be closed and opened again. */
const oldMarkdown: Escape = (text, open) => {
  const closer = open?.closer;
  if (!closer) return text.replace(/[_*`[]/g, '\\$&');
  return text.replaceAll(
    closer,
    { ']': ')', ')': '%29' }[closer] ?? `${closer}\\${closer}${closer}`,
  );
};

function openAfter(text: string, { code, closer }: Open): Open {
  const closers: Record<string, string> = { '*': '*', _: '_', '[': ']' };
  for (const [mark] of text.matchAll(/\\[_*`[]|`+|\]\(?|[*_[)]/g)) {
    if (mark[0] === '`') code = !code;
    else if (code) continue;
    else if (!closer) closer = closers[mark];
    else if (mark[0] === closer) closer = mark === '](' ? ')' : undefined;
  }
  return { code, closer };
}

export const escapes: Record<Markup | 'slack' | 'discord', Escape> = {
  text: (text) => text,
  html: (text) => text.replace(/[&<>"]/g, (mark) => entities[mark]!),
  markdown: outsideCode(oldMarkdown),
  markdownv2: (text) => text.replace(/[\\_*[\]()~`>#+=|{}.!-]/g, '\\$&'),
  discord: outsideCode((text) => text.replace(/[\\*_~`|[\]<]|(?<=^\s{0,9})[>#-]/gm, '\\$&')),
  slack: (text) => text.replace(/[&<>]/g, (mark) => entities[mark]!),
};

/**
 * Joins a message so that it fits a service. The longest data gives way first, which keeps the
 * template's own text and markup whole; and no cut falls inside a character or an escape.
 */
export function fit(pieces: readonly Piece[], limit: Limit): string {
  const { max, size = (text) => text.length, escape = escapes.text } = limit;
  const join = (longest: number) => {
    let open: Open = { code: false };
    return pieces
      .map(({ text, isData }) => {
        if (isData) return escape(cut(text, longest), open);
        open = openAfter(text, open);
        return text;
      })
      .join('');
  };
  const fits = (text: string) => size(text) <= max;
  const shortest = join(1);
  const attempt = fits(shortest) ? join : (length: number) => cut(shortest, length);
  if (fits(attempt(max))) return attempt(max);
  let [good, bad] = [1, max];
  while (bad - good > 1) {
    const middle = (good + bad) >> 1;
    if (fits(attempt(middle))) good = middle;
    else bad = middle;
  }
  return attempt(good);
}

export function cut(text: string, length: number): string {
  if (text.length <= length) return text;
  return `${text.slice(0, length - 1).replace(/[\uD800-\uDBFF]$/, '')}…`;
}

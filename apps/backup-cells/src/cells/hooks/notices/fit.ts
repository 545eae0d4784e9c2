import type { Piece } from '../template/execute.js';
import type { Markup } from './destination.js';

/** Makes data plain in a markup. `before` is the template's own text up to that place. */
export type Escape = (text: string, before: string) => string;

export interface Limit {
  max: number;
  /** Default: UTF-16 units, which are never fewer than characters. */
  size?: (text: string) => number;
  escape?: Escape;
}

export const bytes = (text: string) => Buffer.byteLength(text);

const entities: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;' };
const isInCode = (before: string) => (before.match(/`+/g)?.length ?? 0) % 2 === 1;

/** A backslash is not an escape between backticks, where only another backtick can do harm. */
const backslashing =
  (marks: RegExp): Escape =>
  (text, before) =>
    isInCode(before) ? text.replaceAll('`', "'") : text.replace(marks, '\\$&');

export const escapes: Record<Markup | 'slack' | 'discord', Escape> = {
  text: (text) => text,
  html: (text) => text.replace(/[&<>"]/g, (mark) => entities[mark]!),
  markdown: backslashing(/[_*`[]/g),
  markdownv2: (text) => text.replace(/[\\_*[\]()~`>#+=|{}.!-]/g, '\\$&'),
  discord: backslashing(/[\\*_~`|[\]<]|(?<=^\s{0,9})[>#-]/gm),
  slack: (text) => text.replace(/[&<>]/g, (mark) => entities[mark]!),
};

/**
 * Joins a message so that it fits a service. The longest data gives way first, which keeps the
 * template's own text and markup whole; and no cut falls inside a character or an escape.
 */
export function fit(pieces: readonly Piece[], limit: Limit): string {
  const { max, size = (text) => text.length, escape = escapes.text } = limit;
  const join = (longest: number) => {
    let before = '';
    return pieces
      .map(({ text, isData }) => {
        if (isData) return escape(cut(text, longest), before);
        before = text.includes('`') ? before + text : before;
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

import { posix } from 'node:path';
import { Failure } from '../errors/failure.js';

/** A pattern that matches this path alone. */
export function literalPattern(path: string): string {
  return path.replace(/[\\*?[]/g, '\\$&').replaceAll('\uFFFD', '?');
}

/**
 * Matches as restic's filters do: `*`, `?` and `[…]` stay inside one name, `**` spans folders, a
 * pattern with no leading slash matches at any depth, and a folder matches with all inside it.
 */
export function patternMatcher(pattern: string): (path: string) => boolean {
  const parts = posix.normalize(pattern).split('/').filter(Boolean);
  const source = parts.map((part) => (part === '**' ? '(?:/[^/]+)*' : `/${nameSource(part)}`));
  try {
    const regex = new RegExp(`${pattern.startsWith('/') ? '^' : ''}${source.join('')}(?:/|$)`, 'u');
    return (path) => regex.test(path);
  } catch {
    throw new Failure('usage', `"${pattern}" is not a valid pattern. Write \\[ for a literal [.`);
  }
}

/** Matches a list of patterns, in which a later `!pattern` takes a path out again. */
export function filterMatcher(patterns: readonly string[]): (path: string) => boolean {
  const rules = patterns.map((pattern) => ({
    isNegated: pattern.startsWith('!'),
    matches: patternMatcher(pattern.replace(/^!/, '')),
  }));
  return (path) => rules.findLast(({ matches }) => matches(path))?.isNegated === false;
}

function nameSource(part: string): string {
  const literal = (character: string) => `\\u{${character.codePointAt(0)!.toString(16)}}`;
  let inClass = false;
  let previous = '';
  return part.replace(/\\.|\*+|./gsu, (token) => {
    const opened = inClass && previous === '[';
    previous = token;
    if (token.length > 1 && token.startsWith('\\')) return literal(token.slice(1));
    if (inClass) {
      inClass = token !== ']';
      return token === ']' || token === '-' || (token === '^' && opened) ? token : literal(token);
    }
    if (token === '[') {
      inClass = true;
      return '(?!/)[';
    }
    if (token.startsWith('*')) return '[^/]*';
    return token === '?' ? '[^/]' : literal(token);
  });
}

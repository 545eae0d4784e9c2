import { posix } from 'node:path';
import { Failure } from '../errors/failure.js';

/** A pattern that matches this path alone. */
export function literalPattern(path: string): string {
  return path.replace(/[\\*?[]/g, '\\$&').replaceAll('\uFFFD', '?');
}

/** Reads brackets and backslashes as parts of a name. `*` and `?` stay wildcards. */
export function withLiteralBrackets(pattern: string): string {
  return pattern.replace(/[\\[]/g, '\\$&');
}

export function unescapePattern(pattern: string): string {
  return pattern.replace(/\\(.)/gs, '$1');
}

export function hasWildcard(pattern: string): boolean {
  return /[*?[]/.test(pattern.replace(/\\./gs, ''));
}

export function isValidPattern(pattern: string): boolean {
  try {
    patternMatcher(pattern);
    return !pattern.replace(/\\./gs, '').endsWith('\\');
  } catch {
    return false;
  }
}

const maxFolderWildcards = 8;

/**
 * The patterns with which restic chooses what `patternMatcher` does. It would read a leading `!`
 * as a negation, and it may let only the first `**` stand for no folder at all.
 */
export function spellings(pattern: string): string[] {
  const parts = posix.normalize(pattern.replace(/^!/, '\\!')).split('/');
  if (parts.filter((part) => part === '**').length > maxFolderWildcards) {
    throw new Failure('usage', `"${pattern}" has more than ${maxFolderWildcards} of **.`);
  }
  let all: string[][] = [[]];
  for (const [index, part] of parts.entries()) {
    const isOptional = part === '**' && index > parts.indexOf('**');
    all = [...all.map((start) => [...start, part]), ...(isOptional ? all : [])];
  }
  return all.map((it) => it.join('/'));
}

/** restic's patterns have no switch for letter case, but they do have classes. */
export function anyCase(pattern: string): string {
  return pattern.replace(/\\.|\[[^\]]*\]|\p{L}/gu, (part) => {
    const [lower, upper] = [part.toLowerCase(), part.toUpperCase()];
    if (part.startsWith('\\') || lower === upper) return part;
    if (!part.startsWith('[')) return upper.length === part.length ? `[${lower}${upper}]` : part;
    return lower.slice(0, -1) + upper.replace(/^\[\^?/, '');
  });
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

import { quoted } from '../log.js';
import { hashProblem } from './password-hash.js';

export interface Htpasswd {
  hashes: Map<string, string>;
  /** One sentence for each line that cannot be used. */
  problems: string[];
}

export const userNameRule = 'A name holds only letters, digits and @ . _ -';

export function isUserName(name: string): boolean {
  return /^[\p{L}\p{Nd}@._-]+$/u.test(name);
}

function entryOf(line: string): { user: string; hash: string | undefined } | undefined {
  const text = line.trim();
  if (text === '' || text.startsWith('#')) return undefined;
  // A third field is a comment.
  const [user = '', hash] = text.split(':').map((field) => field.trim());
  return { user, hash };
}

/** Of several lines for one user the last counts, as in rest-server, even if it is unusable. */
export function parseHtpasswd(text: string, file: string): Htpasswd {
  const hashes = new Map<string, string>();
  const problems: string[] = [];
  for (const [index, line] of text.split('\n').entries()) {
    const entry = entryOf(line);
    if (!entry) continue;
    const { user, hash } = entry;
    const report = (problem: string) => problems.push(`${file}:${index + 1}: ${problem}.`);
    if (hash === undefined) {
      report('this line is not of the form user:hash');
      continue;
    }
    const flaw = hashProblem(hash);
    hashes.delete(user);
    if (!isUserName(user)) report(`user ${quoted(user)} cannot log in. ${userNameRule}`);
    else if (!flaw) hashes.set(user, hash);
    else {
      report(
        `the password hash of user ${quoted(user)} cannot be used: ${flaw}. ` +
          'Set it again with "backup-cells serve user add" or "htpasswd -B"',
      );
    }
  }
  return { hashes, problems };
}

export function hasUser(text: string, user: string): boolean {
  return text.split('\n').some((line) => entryOf(line)?.user === user);
}

/** Sets a user's hash, or with none removes the user. Every other line stays as it is. */
export function withUser(text: string, user: string, hash: string | undefined): string {
  const lines = text === '' ? [] : text.replace(/\n$/, '').split('\n');
  const first = lines.findIndex((line) => entryOf(line)?.user === user);
  const kept = lines.filter((line) => entryOf(line)?.user !== user);
  if (hash !== undefined) kept.splice(first === -1 ? kept.length : first, 0, `${user}:${hash}`);
  return kept.map((line) => `${line}\n`).join('');
}

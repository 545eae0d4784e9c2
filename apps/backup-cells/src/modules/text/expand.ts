import { homedir } from 'node:os';
import { join, resolve } from 'node:path';

export type Environment = Readonly<Record<string, string | undefined>>;

/** Replaces each `${NAME}` and `${NAME:-default}`. `$${` is a literal `${`, and any other `$` is itself. */
export function expandVariables(text: string, env: Environment): string {
  return text.replace(/\$\$\{|\$\{([^}]*)(\}?)/g, (match, inner: string, closed: string) => {
    if (match === '$${') return '${';
    const [, name, colon, fallback] = /^([A-Za-z_]\w*)(?:(:?)-([^$]*))?$/.exec(inner) ?? [];
    // The text may be a secret, so the message does not repeat it.
    if (!closed || !name) {
      throw new Error('has a "${" that does not start a ${NAME}. Write "$${" for a literal one.');
    }
    const value = colon ? env[name] || fallback : (env[name] ?? fallback);
    if (value === undefined) {
      throw new Error(`needs the variable ${name}, which is not set. Set it, or write "$\${".`);
    }
    return value;
  });
}

export function homeOf(env: Environment): string {
  return env['HOME'] || homedir();
}

export function expandHome(text: string, env: Environment): string {
  return text === '~' || text.startsWith('~/') ? join(homeOf(env), text.slice(1)) : text;
}

export function expandPath(text: string, dir: string, env: Environment): string {
  return resolve(dir, expandHome(text, env));
}

/** The same for a restic pattern. The folders put in front are names, whatever they hold. */
export function expandPattern(text: string, dir: string, env: Environment): string {
  if (/^![~.]/.test(text)) return `!${expandPattern(text.slice(1), dir, env)}`;
  const escape = (path: string) => path.replace(/[\\*?[]/g, '\\$&');
  if (/^\.\.?\//.test(text)) return resolve(escape(dir), text);
  return expandHome(text, { HOME: escape(homeOf(env)) });
}

/** Keeps `${` in a value from being taken for a variable. */
export function literal(text: string): string;
export function literal(text: string | undefined): string | undefined;
export function literal(text: string | undefined): string | undefined {
  return text?.replaceAll('${', () => '$${');
}

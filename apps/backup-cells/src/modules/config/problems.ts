import type { z } from 'zod';
import { Failure } from '../errors/failure.js';
import { suggestion } from '../text/nearest.js';

export interface ConfigProblem {
  /** The keys that lead to the value. */
  path: readonly PropertyKey[];
  line?: number;
  message: string;
}

/** Everything that is wrong with a config, a line each. */
export class ConfigError extends Failure {
  override readonly name = 'ConfigError';

  constructor(
    file: string,
    readonly problems: readonly ConfigProblem[],
  ) {
    const lines = problems
      .toSorted((a, b) => (a.line ?? 0) - (b.line ?? 0))
      .map(({ path, line, message }) =>
        [line ? `${file}:${line}` : file, keyOf(path), message].filter(Boolean).join(': '),
      );
    super('config', lines.join('\n'));
  }
}

export function keyOf(path: readonly PropertyKey[]): string {
  return path
    .map((key, index) =>
      typeof key === 'number' ? `[${key}]` : `${index ? '.' : ''}${String(key)}`,
    )
    .join('');
}

const shapes: Record<string, string> = {
  string: 'a single value. Put quotes around a value that starts with [ or {',
  array: 'a list, such as [a, b]',
  object: 'a section of indented "key: value" lines',
  record: 'a section of indented "key: value" lines',
};

/** Words for the issues that zod finds by itself. They never repeat a value: it may be a secret. */
export const describeIssue: z.core.$ZodErrorMap = (issue) => {
  if (issue.input === undefined) return 'is missing. Add it.';
  if (issue.code === 'invalid_type') return `must be ${shapes[issue.expected] ?? issue.expected}.`;
  if (issue.code === 'invalid_value') {
    return `is not a known value. ${suggestion(String(issue.input), issue.values.map(String))}`;
  }
  if (issue.code === 'too_small' && issue.origin === 'array') return 'is empty. List at least one.';
  return undefined;
};

export function problemsOf(issues: readonly z.core.$ZodIssue[]): ConfigProblem[] {
  return issues.flatMap((issue): ConfigProblem[] => {
    const { path, message } = issue;
    if (issue.code === 'unrecognized_keys') {
      const messages = message.split('\n');
      return issue.keys.map((key, i) => ({
        path: [...path, key],
        message: messages[i] ?? message,
      }));
    }
    if (issue.code === 'invalid_key') return [{ path, message: issue.issues[0]!.message }];
    if (issue.code === 'invalid_union' && issue.errors.length > 0) {
      // The branch of the value's own shape has the errors that the user can act on.
      const branch = issue.errors.find((errors) => !errors.some(isWrongShape));
      if (!branch) return [{ path, message: issue.errors.at(-1)![0]!.message }];
      return problemsOf(branch).map((inner) => ({ ...inner, path: [...path, ...inner.path] }));
    }
    return [{ path, message }];
  });
}

function isWrongShape(issue: z.core.$ZodIssue): boolean {
  return issue.code === 'invalid_type' && issue.path.length === 0;
}

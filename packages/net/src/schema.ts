import type { ErrorDetail } from './failures.js';

/** A schema of any library that follows Standard Schema, version 1: zod, valibot, ArkType. */
export interface Schema<Input = unknown, Output = Input> {
  readonly '~standard': {
    readonly version: 1;
    readonly vendor: string;
    readonly validate: (value: unknown) => Parsed<Output> | Promise<Parsed<Output>>;
    readonly types?: { readonly input: Input; readonly output: Output } | undefined;
  };
}

export type Parsed<Output = unknown> =
  | { readonly value: Output; readonly issues?: undefined }
  | { readonly issues: readonly Issue[] };

interface Issue {
  readonly message: string;
  readonly path?: readonly (PropertyKey | { readonly key: PropertyKey })[] | undefined;
}

export type SchemaInput<S> = S extends Schema ? Types<S>['input'] : unknown;
export type SchemaOutput<S> = S extends Schema ? Types<S>['output'] : unknown;
type Types<S extends Schema> = NonNullable<S['~standard']['types']>;

// Keeps a huge invalid body from causing an even larger response.
const MAX_DETAILS = 100;

export function isSchema(value: unknown): value is Schema {
  return typeof (value as Partial<Schema> | null)?.['~standard']?.validate === 'function';
}

export function detailsOf(issues: readonly Issue[]): ErrorDetail[] {
  return issues.slice(0, MAX_DETAILS).map(({ path = [], message }) => ({
    src: formatPath(path.map((step) => (typeof step === 'object' ? step.key : step))),
    err: message,
  }));
}

/** The issues on one line, for a log. */
export function describeIssues(issues: readonly Issue[]): string {
  return detailsOf(issues)
    .map(({ src, err }) => (src ? `${src}: ${err}` : err))
    .join('; ');
}

/** `variants[0].price` */
export function formatPath(keys: readonly PropertyKey[]): string {
  let path = '';
  for (const key of keys) {
    if (typeof key === 'number') path += `[${key}]`;
    else if (/^[\p{L}_$][\p{L}\d_$-]*$/u.test(String(key))) path += (path && '.') + String(key);
    else path += `[${JSON.stringify(String(key))}]`;
  }
  return path;
}

import { hasClassSyntax } from '../declare/class-source.js';
import { adaptLibrary } from '../logging/adapters.js';
import { Logger } from '../logging/logger.js';
import { Binding } from './binding.js';
import type { Kind } from './binding.js';
import { DiError, undefinedToken } from '../errors.js';
import { isExtModule, moduleMeta } from '../declare/module.js';
import type { ModuleNode } from './module-node.js';
import type { Cycle } from '../declare/providers.js';
import type { Token } from '../declare/tokens.js';
import { dereference, isClass, isToken, nameOf } from '../declare/tokens.js';

const KINDS: Record<string, Kind> = {
  useClass: 'class',
  useValue: 'value',
  useFunc: 'func',
  useExisting: 'alias',
  useModule: 'alias',
  useScope: 'scope',
};
const KEYS = new Set(['token', 'deps', 'dispose', 'cycle', 'multi', ...Object.keys(KINDS)]);
const NEST_KEYS = new Map([
  ['provide', 'token'],
  ['useFactory', 'useFunc'],
  ['inject', 'deps'],
  ['scope', 'cycle'],
]);

export const CYCLE_FIX = "Use 'permanent', 'request' or 'transient'.";

export function isCycle(value: unknown): value is Cycle {
  return value === 'permanent' || value === 'request' || value === 'transient';
}

/** Turns an entry of `providers` into a binding, or says what is wrong with it. */
export function declare(
  given: unknown,
  module: ModuleNode,
  where: () => string,
): Binding | DiError {
  // Most providers take one of two forms. Boot runs cold, so those skip the general checks.
  let token = given;
  let type = given;
  if (typeof given === 'object' && given !== null) {
    for (const key in given) {
      if (key !== 'token' && key !== 'useClass') return declareOther(given, module, where);
    }
    ({ token, useClass: type } = given as Record<string, unknown>);
  }
  const plain = isClass(type) && (token === type || isToken(token));
  if (!plain || (type === given && moduleMeta(given))) return declareOther(given, module, where);
  const binding = new Binding(token as Token, module, 'class', type);
  binding.source = given;
  return binding;
}

function declareOther(given: unknown, module: ModuleNode, where: () => string): Binding | DiError {
  const entry = dereference(given);
  if (entry === undefined) return undefinedToken(where());
  const invalid = (fault: string, fix: string) =>
    new DiError('INVALID_PROVIDER', `${where()} ${fault}.`, { fix });
  if (moduleMeta(entry) || isExtModule(entry)) {
    return invalid('is a module', 'Move it to `imports`.');
  }
  if (isClass(entry)) return declare(entry, module, where);
  if (typeof entry !== 'object' || entry === null || Array.isArray(entry) || isToken(entry)) {
    return invalid(
      `is ${nameOf(entry)}`,
      'Give a class, or an object such as { token, useValue }.',
    );
  }

  const fields = entry as Record<string, unknown>;
  const keys = Object.keys(fields);
  const stray = keys.find((key) => !KEYS.has(key));
  if (stray) {
    const ours = NEST_KEYS.get(stray);
    const fix = ours ? `Write \`${ours}\`.` : `The keys are ${[...KEYS].join(', ')}.`;
    return invalid(`has the unknown key \`${stray}\``, fix);
  }
  if (!('token' in fields)) return invalid('has no `token`', 'Add one.');
  const token = dereference(fields.token);
  if (token === undefined) return undefinedToken(`The token of ${where()}`);
  if (!isToken(token)) {
    return invalid(
      `has ${nameOf(token)} for a token`,
      'Use a class, string, symbol or createToken().',
    );
  }

  const [key, second] = keys.filter((name) => name in KINDS);
  const kind = key && KINDS[key];
  if (!kind || second) {
    const fault = second ? `has both ${key} and ${second}` : 'does not say how to make its value';
    return invalid(fault, `Give exactly one of ${Object.keys(KINDS).join(', ')}.`);
  }
  const use = kind === 'value' ? fields[key] : dereference(fields[key]);
  if (use === undefined && kind !== 'value') return undefinedToken(`The ${key} of ${where()}`);
  const needs = expectedValue(key, use);
  if (needs) return invalid(`has ${nameOf(use)} for ${key}`, `Give ${needs}.`);

  const { cycle, deps, dispose } = fields;
  if (cycle !== undefined && !isCycle(cycle)) {
    return invalid(`has the unknown cycle ${nameOf(cycle)}`, CYCLE_FIX);
  }
  if (kind === 'scope' && cycle === 'permanent') {
    return invalid('reads from a request, so it cannot be permanent', 'Remove `cycle`.');
  }
  if (fields.multi !== undefined && typeof fields.multi !== 'boolean') {
    return invalid('has a `multi` that is not a boolean', 'Write multi: true.');
  }
  if (deps !== undefined && !Array.isArray(deps)) {
    return invalid('has `deps` that are not an array', 'Write deps: [A, B].');
  }
  if (dispose !== undefined && dispose !== false && typeof dispose !== 'function') {
    return invalid('has a `dispose` that is not a function', 'Write dispose: (value) => ...');
  }
  if ((deps || dispose) && kind !== 'class' && kind !== 'func') {
    const extra = deps ? 'deps' : 'dispose';
    return invalid(
      `has \`${extra}\`, which ${key} does not use`,
      'Remove it, or change to useFunc.',
    );
  }

  const binding = new Binding(
    token,
    module,
    kind,
    kind === 'value' && token === Logger ? adaptLibrary(use) : use,
  );
  binding.source = entry;
  binding.deps = deps;
  binding.dispose = dispose as Binding['dispose'];
  binding.declared = kind === 'scope' ? (cycle ?? 'request') : cycle;
  binding.multi = fields.multi === true;
  return binding;
}

export function usesModule({ kind, source }: Binding): boolean {
  return kind === 'alias' && Object.hasOwn(source as object, 'useModule');
}

/** What the key needs, if the value is not that. */
function expectedValue(key: string, use: unknown): string | undefined {
  if (key === 'useClass' && !isClass(use)) return 'a class; a factory goes in useFunc';
  if (key === 'useFunc' && isClass(use) && hasClassSyntax(use)) {
    return 'a function; a class goes in useClass';
  }
  if (key === 'useExisting' && !isToken(use)) return 'a token';
  if ((key === 'useFunc' || key === 'useScope') && typeof use !== 'function') return 'a function';
  return undefined;
}

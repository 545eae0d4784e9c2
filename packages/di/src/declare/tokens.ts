import { shareClass } from '../copies.js';

/** A class that can be constructed. */
export type Class<T = unknown> = new (...args: never[]) => T;

/** A class, abstract or not. */
export type AbstractClass<T = unknown> = abstract new (...args: never[]) => T;

/** A token that carries the type of its value. Made by {@link createToken}. */
export class InjectionToken<T = unknown> {
  /** Exists for the compiler only. */
  declare protected readonly type: T;

  constructor(readonly name: string) {}

  toString(): string {
    return this.name;
  }
}

/**
 * The key under which a value is provided and injected. A class or a `createToken` result carries
 * the type of its value; a string, a symbol or a number does not.
 */
export type Token<T = unknown> = AbstractClass<T> | InjectionToken<T> | string | symbol | number;

/** A reference that is read at boot, when every file has loaded. Made by {@link forwardRef}. */
export class ForwardRef<T = unknown> {
  constructor(readonly forwardRef: () => T) {}
}

/** A dependency that may have no provider. Made by {@link optional}. */
export class OptionalRef<T = Token | ForwardRef<Token>> {
  constructor(readonly optional: T) {}
}

shareClass(InjectionToken, 'InjectionToken');
shareClass(ForwardRef, 'ForwardRef');
shareClass(OptionalRef, 'OptionalRef');

/** One entry of a `deps` list: a token, `forwardRef(() => Token)` or `optional(Token)`. */
export type Dependency = Token | ForwardRef<Token> | OptionalRef;

/**
 * Makes a typed token for something that is not a class. Two tokens of one name are different.
 *
 * @example
 * ```ts
 * const PORT = createToken<number>('PORT');
 *
 * @Module({ providers: [{ token: PORT, useValue: 8080 }], exports: [PORT] })
 * class PortModule {}
 * ```
 */
export function createToken<T>(name: string): InjectionToken<T> {
  return new InjectionToken<T>(name);
}

/**
 * Names a class or module that is not defined yet, as happens when two files import each other. A
 * circular dependency also needs one side to be a property, or the boot fails with
 * `CIRCULAR_DEPENDENCY`.
 *
 * @example
 * ```ts
 * @Injectable()
 * class Orders {
 *   @Inject(forwardRef(() => Users)) users!: Users;
 * }
 * ```
 */
export function forwardRef<T>(read: () => T): ForwardRef<T> {
  return new ForwardRef(read);
}

/**
 * Marks an entry of `deps` that yields `undefined` when nothing provides it.
 *
 * @example
 * ```ts
 * @Injectable({ deps: [optional(Mailer)] })
 * class Welcome {
 *   constructor(private mailer?: Mailer) {}
 * }
 * ```
 */
export function optional<const T extends Token | ForwardRef<Token>>(token: T): OptionalRef<T> {
  return new OptionalRef(token);
}

/** A name that is still not initialised reads as `undefined`, to be reported in its place. */
export function dereference(value: unknown): unknown {
  if (typeof value !== 'object' || !(value instanceof ForwardRef)) return value;
  try {
    return value.forwardRef();
  } catch (error) {
    if (error instanceof ReferenceError) return undefined;
    throw error;
  }
}

/** Arrow and async functions have no prototype, which is how they differ from classes. */
export function isClass(value: unknown): value is Class<object> {
  return typeof value === 'function' && Object.hasOwn(value, 'prototype');
}

export function isToken(value: unknown): value is Token {
  const type = typeof value;
  if (type === 'function') return isClass(value);
  return (
    type === 'string' || type === 'symbol' || type === 'number' || value instanceof InjectionToken
  );
}

/** How a token, or something given in place of one, reads in a message. */
export function nameOf(token: unknown): string {
  if (typeof token === 'function') {
    if (!isClass(token)) return 'a function';
    return typeof token.name === 'string' && token.name ? token.name : '(anonymous class)';
  }
  if (typeof token === 'string') return JSON.stringify(token);
  if (token instanceof InjectionToken) return token.name;
  if (Array.isArray(token)) return 'an array';
  return typeof token === 'object' && token !== null ? 'an object' : String(token);
}

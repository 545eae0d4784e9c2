import { DiError } from '../errors.js';
import { metadataOf, withoutCall } from './decorators.js';
import { baseOf } from './inheritance.js';
import { isStandardContext, memberRecord, ownRecord, recordFor } from './metadata.js';
import type { DecoratorUse } from './metadata.js';
import { isClass } from './tokens.js';
import type { Class } from './tokens.js';

/** A decorator for a class or a method, legacy or standard, as {@link createDecorator} makes it. */
export type DiscoverableDecorator<T = void> = (
  metadata: T,
) => (target: object | undefined, context?: unknown, descriptor?: unknown) => void;

/**
 * Defines a decorator for classes and methods, whose uses `Application.discover` finds.
 *
 * @param name What errors call it.
 *
 * @example
 * ```ts
 * const Cron = createDecorator<string>('Cron');
 *
 * class Reports {
 *   @Cron('0 3 * * *') nightly() {}
 * }
 * for (const { instance, method, metadata } of app.discover(Cron)) console.log(method, metadata);
 * ```
 */
export function createDecorator<T = void>(name: string): DiscoverableDecorator<T> {
  const decorator: DiscoverableDecorator<T> = (metadata, ...extra: unknown[]) => {
    if (extra.length > 1 || isStandardContext(extra[0])) throw withoutCall(name);
    return (target, key, descriptor) => {
      const place = placeOf(target, key, descriptor);
      if (!place) {
        const member = String(isStandardContext(key) ? key.name : (key ?? 'a parameter'));
        throw new DiError('INVALID_DECORATOR', `@${name} cannot be used on ${member}.`, {
          fix: 'Put it on a class, or on a method that is neither static nor #private.',
        });
      }
      (recordFor(place.owner).marks ??= []).push({ decorator, method: place.method, metadata });
    };
  };
  return decorator;
}

function placeOf(
  target: unknown,
  key: unknown,
  descriptor: unknown,
): { owner: object; method: DecoratorUse['method'] } | undefined {
  if (isStandardContext(key)) {
    if (key.kind === 'class') return { owner: target as object, method: undefined };
    return key.static || key.private ? undefined : { owner: metadataOf(key), method: key.name };
  }
  if (typeof descriptor === 'number') return undefined;
  if (key === undefined) return isClass(target) ? { owner: target, method: undefined } : undefined;
  if (typeof target !== 'object' || target === null) return undefined;
  return { owner: target.constructor, method: key as DecoratorUse['method'] };
}

/** The uses of a decorator on a class. Where it decorates the same place again, a subclass wins. */
export function marksOf(type: Class, decorator: unknown): DecoratorUse[] {
  const base = baseOf(type);
  const own = [memberRecord(type), ownRecord(type)]
    .flatMap((record) => record?.marks ?? [])
    .filter((mark) => mark.decorator === decorator);
  const inherited = base ? marksOf(base, decorator) : [];
  return [...inherited.filter(({ method }) => !own.some((it) => it.method === method)), ...own];
}

import { DiError } from '../errors.js';
import { isStandardContext, markInjectable, ownRecord, recordFor } from './metadata.js';
import type { InjectionPoint, StandardContext } from './metadata.js';
import type { ArgumentsOf, Cycle } from './providers.js';
import type { AbstractClass, Class, Dependency, ForwardRef, Token } from './tokens.js';

type Accepting<C extends AbstractClass, D> =
  never[] extends ArgumentsOf<D>
    ? unknown
    : ArgumentsOf<D> extends ConstructorParameters<C>
      ? unknown
      : { 'deps must match the parameters of the constructor': ConstructorParameters<C> };

/**
 * A class decorator, legacy or standard, that checks the constructor against the `deps` list `D`.
 */
export type InjectableDecorator<D = undefined> = <C extends AbstractClass>(
  target: C & Accepting<C, D>,
  context?: unknown,
) => void;

/** A decorator for a property, legacy or standard, or for a constructor parameter. */
export interface InjectionDecorator {
  (target: object, key: string | symbol | undefined, index?: number): void;
  (value: unknown, context: StandardContext & { readonly kind: 'field' | 'accessor' }): void;
}

/**
 * Marks a class whose constructor takes dependencies. `deps` lists them, and needs no emitted
 * metadata; without it they are read from the types of the parameters. `cycle` is the lifetime: by
 * default a singleton, or one for each request if it injects a per-request value.
 *
 * @example
 * ```ts
 * @Injectable({ deps: [Mailer] })
 * class Welcome {
 *   constructor(private mailer: Mailer) {}
 * }
 * ```
 */
export function Injectable<
  const D extends readonly Dependency[] | undefined = undefined,
>(options?: { deps?: D; cycle?: Cycle }): InjectableDecorator<NoInfer<D>> {
  if (options === undefined) return markInjectable;
  if (typeof options === 'function') throw withoutCall('Injectable');
  return (target) => {
    const record = recordFor(target);
    record.injectable = true;
    record.deps = options?.deps ?? record.deps;
    record.cycle = options?.cycle ?? record.cycle;
  };
}

/** Whether this very class, and not just an ancestor, has `@Injectable`. */
export function isInjectable(value: unknown): value is Class {
  return typeof value === 'function' && ownRecord(value)?.injectable === true;
}

/**
 * Injects a token into a property or a constructor parameter. A property is set after the
 * constructor has run. With no token, the emitted type is used.
 *
 * @throws `DiError` `INVALID_DECORATOR` on a static member or a method's parameter.
 *
 * @example
 * ```ts
 * const PORT = createToken<number>('PORT');
 *
 * @Injectable()
 * class Server {
 *   constructor(@Inject(PORT) private port: number) {}
 * }
 * ```
 */
export function Inject(...args: [token?: Token | ForwardRef<Token>]): InjectionDecorator {
  if (args.length > 1) throw withoutCall('Inject');
  return siteDecorator('Inject', args.length ? { named: true, token: args[0] } : {});
}

/**
 * Lets a dependency have no provider. A parameter is then `undefined`; a property keeps its initial
 * value. In a `deps` list, use `optional(Token)`.
 *
 * @example
 * ```ts
 * class Search {
 *   @Optional() @Inject('pageSize') pageSize = 20;
 * }
 * ```
 */
export function Optional(...args: []): InjectionDecorator {
  if (args.length > 0) throw withoutCall('Optional');
  return siteDecorator('Optional', { optional: true });
}

export function withoutCall(decorator: string): DiError {
  return new DiError('INVALID_DECORATOR', `@${decorator} is used without its parentheses.`, {
    fix: `Write @${decorator}(...).`,
  });
}

function siteDecorator(decorator: string, facts: Partial<InjectionPoint>): InjectionDecorator {
  return (target: unknown, key: unknown, index?: unknown) => {
    const site = findSite(target, key, index);
    if (!site) {
      const name = String(isStandardContext(key) ? key.name : key);
      throw new DiError('INVALID_DECORATOR', `@${decorator} cannot be used on ${name}.`, {
        fix: 'Put it on an instance property or on a parameter of the constructor.',
      });
    }
    Object.assign(site, facts);
  };
}

function findSite(target: unknown, key: unknown, index: unknown): InjectionPoint | undefined {
  if (isStandardContext(key)) {
    if (key.static || !key.access?.set || key.name === undefined) return undefined;
    const site = propertySite(metadataOf(key), key.name);
    site.set = key.access.set as InjectionPoint['set'];
    return site;
  }
  if (typeof index === 'number') {
    if (typeof target !== 'function' || key !== undefined) return undefined;
    return ((recordFor(target).parameters ??= [])[index] ??= emptySite());
  }
  if (typeof target !== 'object' || target === null) return undefined;
  if (typeof key !== 'string' && typeof key !== 'symbol') return undefined;
  return propertySite(target.constructor, key);
}

export function metadataOf(context: StandardContext): object {
  if (context.metadata) return context.metadata;
  throw new DiError('INVALID_DECORATOR', `${String(context.name)} has no decorator metadata.`, {
    fix: 'Standard decorators need TypeScript 5.2, esbuild 0.21 or later.',
  });
}

function propertySite(owner: object, key: string | symbol): InjectionPoint {
  const properties = (recordFor(owner).properties ??= new Map<string | symbol, InjectionPoint>());
  let site = properties.get(key);
  if (!site) properties.set(key, (site = emptySite()));
  return site;
}

function emptySite(): InjectionPoint {
  return { named: false, token: undefined, optional: false };
}

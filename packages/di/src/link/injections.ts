import { edgeTo, siteName } from './binding.js';
import type { Binding, Edge, ProxyLink } from './binding.js';
import { CYCLE_FIX, isCycle } from './read-provider.js';
import { DiError, undefinedToken } from '../errors.js';
import { baseOf, inherit } from '../declare/inheritance.js';
import { constructorShape, hasClassSyntax, passedToSuper } from '../declare/class-source.js';
import { isSameToken } from '../copies.js';
import { ProxyContext } from '../declare/proxy.js';
import type { Members } from '../declare/inheritance.js';
import { memberRecord, ownRecord } from '../declare/metadata.js';
import type { ClassRecord, InjectionPoint } from '../declare/metadata.js';
import type { ProxyConfig } from '../declare/proxy.js';
import { dereference, isClass, isToken, nameOf, OptionalRef } from '../declare/tokens.js';
import type { Class } from '../declare/tokens.js';

/** What a compiler emits for interfaces, unions and primitives: never meant as a token. */
const ERASED_TYPES = new Set<unknown>([
  Object,
  Function,
  Array,
  Promise,
  String,
  Number,
  Boolean,
  Symbol,
  BigInt,
]);

/** Stands for a parameter that is left to its default value. */
export const USE_DEFAULT = Symbol('default');

/** Reads what classes and factories ask for, as edges that are not yet linked. */
export class InjectionReader {
  #binding!: Binding;
  #edges: Edge[] = [];
  #proxy: ProxyLink | undefined;

  constructor(
    private readonly problems: DiError[],
    private readonly warnings: string[],
  ) {}

  read(binding: Binding): void {
    const type = binding.use as Class;
    const record = ownRecord(type);
    if (record && readPlain(binding, type, record)) return;
    this.#binding = binding;
    this.#edges = binding.edges = [];
    if (binding.kind !== 'class') return this.#readDeps(binding.deps ?? [], type);

    if (binding.deps) this.#readDeps(binding.deps, type);
    else this.#readConstructor(type, record);
    let cycle = record?.cycle;
    if (record?.properties || record?.proxies || baseOf(type) || memberRecord(type)) {
      const members = inherit(type);
      this.#readProperties(members);
      binding.proxies = this.#readProxies(members.proxies);
      cycle = members.cycle;
    }
    if (cycle === undefined) return;
    if (isCycle(cycle)) binding.declared ??= cycle;
    else this.#invalid(`${this.#who()} has the unknown cycle ${nameOf(cycle)}.`, CYCLE_FIX);
  }

  #readDeps(deps: readonly unknown[], callee: Class): void {
    if (!Array.isArray(deps)) {
      return this.#invalid(`The deps of ${this.#who()} are no array.`, 'Write deps: [A, B].');
    }
    for (let index = 0; index < deps.length; index++) this.#add(deps[index], index, false);
    if (deps.length >= arityOf(callee)) return;
    this.#unknown(
      `${this.#who()} takes ${callee.length} parameter(s), but its deps list ${deps.length}.`,
      'List a token in `deps` for each parameter.',
    );
  }

  #readConstructor(provided: Class, own: ClassRecord | undefined): void {
    for (let type: Class | undefined = provided; type; type = baseOf(type)) {
      const record = type === provided ? own : ownRecord(type);
      if (record?.deps) return this.#readDeps(record.deps, type);
      const types = emittedTypes(type);
      const sites = record?.parameters;
      const arity = arityOf(type);
      const count = Math.max(types?.length ?? 0, sites?.length ?? 0);
      if (!types && !sites && arity > 0) {
        // The parameters of the likes of EventEmitter are optional.
        return type === provided || hasClassSyntax(type) ? this.#undecorated(provided) : undefined;
      }
      // A rest parameter is emitted with an erased type. Without one, the metadata is complete.
      const last = count - 1;
      const open = count > arity && !sites?.[last] && isErased(types?.[last]);
      const inherited = (open || !(types || sites)) && argumentsOf(baseOf(type));
      if (!inherited) return this.#readParameters(type, types ?? [], sites);
      const shape = constructorShape(type);
      if (shape === 'forwards') continue;
      if (shape !== 'none' && count === 0 && inherited === 'declared') {
        // Every parameter has a default, so only the body tells whom they are meant for.
        const passed = passedToSuper(type);
        if (passed === 'nothing') return;
        if (passed === 'unclear') this.warnings.push(this.#guessed(provided, type));
        continue;
      }
      if (shape === 'rest') return this.#unclear(provided, type);
      return this.#readParameters(type, types ?? [], sites);
    }
  }

  #guessed(provided: Class, type: Class): string {
    return `${this.#who()} gets the injections of ${nameOf(baseOf(type))} in place of its parameters' defaults, since its constructor may pass them on. Put @Injectable({ deps: [...] }) on ${nameOf(provided)} to say what it needs; deps: [] leaves the defaults.`;
  }

  #unclear(provided: Class, type: Class): void {
    this.#unknown(
      `The constructor of ${nameOf(type)} may pass its parameters on to ${nameOf(baseOf(type))}, but nothing says what to inject into ${this.#who()}.`,
      `Put @Injectable({ deps: [...] }) on ${nameOf(provided)}, with a token for each argument; deps: [] leaves the defaults.`,
    );
  }

  #readParameters(type: Class, types: unknown[], sites?: (InjectionPoint | undefined)[]): void {
    const count = sites ? Math.max(arityOf(type), types.length, sites.length) : types.length;
    for (let index = 0; index < count; index++) {
      const site = sites?.[index];
      const emitted = types[index];
      if (site?.named) this.#add(site.token, index, site.optional);
      else if (emitted && !ERASED_TYPES.has(emitted))
        this.#push(emitted as Class, index, !!site?.optional);
      else if (index >= arityOf(type) && !site) this.#push(USE_DEFAULT, index, true);
      else if (index < types.length && !emitted) this.#add(undefined, index, false);
      else this.#untyped(emitted, index);
    }
  }

  #readProperties({ properties }: Members): void {
    for (const [key, { site, owner }] of properties) {
      const token = site.named
        ? site.token
        : Reflect.getOwnMetadata('design:type', owner.prototype, key);
      if (site.named || (token && !ERASED_TYPES.has(token)))
        this.#add(token, key, site.optional, site.set);
      else this.#untyped(token, key);
    }
  }

  #readProxies(configs: ProxyConfig[]): ProxyLink[] {
    const links: ProxyLink[] = [];
    for (const { proxy, meta } of configs) {
      const type = dereference(proxy);
      if (type === undefined) {
        this.problems.push(undefinedToken(`A proxy of ${this.#who()}`));
      } else if (!isClass(type)) {
        const fix = 'Give addProxy a class with a handle() method.';
        this.#invalid(`A proxy of ${this.#who()} is ${nameOf(type)}.`, fix);
      } else if (!links.some((link) => link.type === type && link.meta === meta)) {
        links.push((this.#proxy = { type, meta }));
        this.#readConstructor(type, ownRecord(type));
        this.#readProperties(inherit(type));
        this.#proxy = undefined;
      }
    }
    return links;
  }

  #add(given: unknown, at: Edge['at'], optional: boolean, set?: InjectionPoint['set']): void {
    if (given instanceof OptionalRef) return this.#add(given.optional, at, true, set);
    const token = dereference(given);
    if (isToken(token)) return this.#push(token, at, optional, set);
    const where = `The token for ${siteName(at)} of ${this.#who()}`;
    if (token === undefined) this.problems.push(undefinedToken(where, [this.#binding.name]));
    else
      this.#invalid(
        `${where} is ${nameOf(token)}.`,
        'Give a token. Provide a plain value with useValue.',
      );
  }

  #push(
    token: Edge['token'],
    at: Edge['at'],
    optional: boolean,
    set?: InjectionPoint['set'],
  ): void {
    if (this.#proxy && isSameToken(token, ProxyContext)) token = ProxyContext;
    this.#edges.push({ token, optional, at, set, proxy: this.#proxy, target: undefined });
  }

  #undecorated(provided: Class): void {
    this.#unknown(
      `${this.#who()} has constructor parameters, but nothing says what to inject.`,
      `Put @Injectable({ deps: [...] }) on ${nameOf(provided)}. A bare @Injectable() is enough only ` +
        'with emitDecoratorMetadata, which tsx, esbuild and standard decorators lack.',
    );
  }

  #untyped(emitted: unknown, at: Edge['at']): void {
    const why = emitted
      ? `was emitted as ${nameOf(emitted)}, as happens to an interface, a union, a primitive, and a class from a circular file import`
      : 'was not emitted by the compiler';
    const other = typeof at === 'number' ? ', or list all in @Injectable({ deps: [...] })' : '';
    this.#unknown(
      `The type of ${siteName(at)} of ${this.#who()} ${why}.`,
      `Name the token with @Inject(Token) or @Inject(forwardRef(() => Token))${other}.`,
    );
  }

  #who(): string {
    const proxy = this.#proxy ? `${nameOf(this.#proxy.type)}, a proxy of ` : '';
    return `${proxy}${this.#binding.label} in ${this.#binding.module.name}`;
  }

  #unknown(summary: string, fix: string): void {
    this.problems.push(
      new DiError('MISSING_METADATA', summary, { path: [this.#binding.name], fix }),
    );
  }

  #invalid(summary: string, fix: string): void {
    this.problems.push(
      new DiError('INVALID_PROVIDER', summary, { path: [this.#binding.name], fix }),
    );
  }
}

// Every class has a shape of its own, so a plain read would miss the inline cache each time.
function arityOf(callee: Class): number {
  return Reflect.get(callee, 'length');
}

/**
 * Reads the usual class, which has no base and takes only plain tokens in its constructor, with
 * few calls and no spare memory. Returns false for any other, or if anything is amiss.
 */
function readPlain(binding: Binding, type: Class, record: ClassRecord): boolean {
  if (binding.kind !== 'class' || binding.deps || record.cycle) return false;
  if (record.parameters || record.properties || record.proxies) return false;
  if (baseOf(type) || memberRecord(type)) return false;
  const { deps } = record;
  const tokens = deps ?? emittedTypes(type);
  if (!Array.isArray(tokens) || (deps && deps.length < arityOf(type))) return false;
  if (tokens.length === 0) return true;
  // oxlint-disable-next-line unicorn/no-new-array -- a growing array would reserve 17 places
  const edges = new Array<Edge>(tokens.length);
  for (let at = 0; at < tokens.length; at++) {
    const token = tokens[at];
    if (deps ? !isToken(token) : !token || ERASED_TYPES.has(token)) return false;
    edges[at] = edgeTo(token, at);
  }
  binding.edges = edges;
  return true;
}

function emittedTypes(type: Class): unknown[] | undefined {
  return Reflect.getOwnMetadata('design:paramtypes', type);
}

function isErased(emitted: unknown): boolean {
  return !emitted || ERASED_TYPES.has(emitted);
}

/** Whether the class or an ancestor takes arguments, and whether it says what to inject for them. */
function argumentsOf(type: Class | undefined): 'declared' | 'undeclared' | false {
  if (!type) return false;
  const record = ownRecord(type);
  if (record?.deps) return record.deps.length > 0 && 'declared';
  if (record?.parameters || emittedTypes(type)?.some((it) => !isErased(it))) return 'declared';
  return arityOf(type) > 0 ? hasClassSyntax(type) && 'undeclared' : argumentsOf(baseOf(type));
}

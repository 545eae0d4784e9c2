import { siteName } from './binding.js';
import type { Binding, Edge, ProxyLink } from './binding.js';
import { CYCLE_FIX, isCycle } from './declare.js';
import { DiError, undefinedToken } from './errors.js';
import { memberRecord, ownRecord } from './metadata.js';
import type { Site } from './metadata.js';
import type { ProxyConfig } from './proxy.js';
import { dereference, isClass, isToken, nameOf, OptionalRef } from './tokens.js';
import type { Class } from './tokens.js';

/** What a compiler emits for interfaces, unions and primitives: never meant as a token. */
const VAGUE = new Set<unknown>([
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
export const DEFAULT = Symbol('default');

/** Reads what a class or factory asks for into the binding's edges, which are not yet linked. */
export function readInjections(binding: Binding, problems: DiError[]): void {
  const reader = new Reader(binding, problems);
  if (binding.kind === 'class') reader.readProvider(binding.use as Class);
  else reader.readDeps(binding.deps ?? [], binding.use as () => unknown);
  binding.edges = reader.edges;
}

class Reader {
  readonly edges: Edge[] = [];
  #proxy: ProxyLink | undefined;

  constructor(
    private readonly binding: Binding,
    private readonly problems: DiError[],
  ) {}

  readProvider(type: Class): void {
    const lineage = lineageOf(type);
    const proxies = this.#readClass(type, lineage, this.binding.deps);
    const cycle = this.binding.declared ?? inheritedCycle(lineage);
    if (cycle === undefined || isCycle(cycle)) this.binding.declared = cycle;
    else
      this.#fault(
        'INVALID_PROVIDER',
        `${this.#who()} has the unknown cycle ${nameOf(cycle)}.`,
        CYCLE_FIX,
      );
    if (proxies) this.binding.proxies = this.#readProxies(proxies);
  }

  readDeps(deps: readonly unknown[], callee: { length: number }): void {
    if (!Array.isArray(deps)) {
      this.#fault(
        'INVALID_PROVIDER',
        `The deps of ${this.#who()} are no array.`,
        'Write deps: [A, B].',
      );
      return;
    }
    for (let index = 0; index < deps.length; index++) this.#add(deps[index], index, false);
    if (deps.length >= callee.length) return;
    this.#fault(
      'MISSING_METADATA',
      `${this.#who()} takes ${callee.length} parameter(s), but its deps list ${deps.length}.`,
      'List a token in `deps` for each parameter.',
    );
  }

  /** Returns the proxies found on the way, innermost first. */
  #readClass(type: Class, lineage: Class[], deps?: readonly unknown[]): ProxyConfig[] | undefined {
    if (deps) this.readDeps(deps, type);
    else this.#readConstructor(lineage);

    let properties: Map<string | symbol, [Site, Class]> | undefined;
    let proxies: ProxyConfig[] | undefined;
    for (let index = lineage.length * 2 - 1; index >= 0; index--) {
      const owner = lineage[index >> 1] as Class;
      const record = index % 2 ? memberRecord(owner) : ownRecord(owner);
      if (record?.proxies) (proxies ??= []).push(...record.proxies);
      for (const [key, site] of record?.properties ?? []) {
        // Two classes may each have a #private field of one name.
        const unique = typeof key === 'string' && key.startsWith('#') ? Symbol(key) : key;
        (properties ??= new Map()).set(unique, [site, owner]);
      }
    }
    for (const [key, [site, owner]] of properties ?? []) {
      const emitted = () => Reflect.getOwnMetadata('design:type', owner.prototype, key);
      if (site.named) this.#add(site.token, key, site.optional, site.set);
      else this.#addEmitted(emitted(), key, site);
    }
    return proxies;
  }

  /** A class without a constructor of its own takes the injections of its nearest ancestor. */
  #readConstructor(lineage: Class[]): void {
    for (const type of lineage) {
      const record = ownRecord(type);
      if (record?.deps) return this.readDeps(record.deps, type);
      const types: unknown[] | undefined = Reflect.getOwnMetadata('design:paramtypes', type);
      if (types || record?.parameters) return this.#readParameters(type, types, record?.parameters);
      if (type.length > 0) {
        if (!takesParameters(lineage, type)) return;
        return this.#fault(
          'MISSING_METADATA',
          `${this.#who()} has constructor parameters, but nothing says what to inject.`,
          `Put @Injectable({ deps: [...] }) on ${nameOf(type)}. A bare @Injectable() is enough only ` +
            'with emitDecoratorMetadata, which tsx, esbuild and standard decorators lack.',
        );
      }
    }
  }

  #readParameters(type: Class, types: unknown[] = [], sites: (Site | undefined)[] = []): void {
    const count = Math.max(type.length, types.length, sites.length);
    for (let index = 0; index < count; index++) {
      const site = sites[index];
      const emitted = types[index];
      const hasDefault = index >= type.length && !site && (!emitted || VAGUE.has(emitted));
      if (site?.named) this.#add(site.token, index, site.optional);
      else if (hasDefault) this.#add(DEFAULT, index, true);
      else if (index < types.length && !emitted) this.#add(undefined, index, false);
      else this.#addEmitted(emitted, index, site);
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
        this.#fault('INVALID_PROVIDER', `A proxy of ${this.#who()} is ${nameOf(type)}.`, fix);
      } else if (!links.some((link) => link.type === type && link.meta === meta)) {
        links.push((this.#proxy = { type, meta }));
        this.#readClass(type, lineageOf(type));
        this.#proxy = undefined;
      }
    }
    return links;
  }

  #addEmitted(emitted: unknown, at: Edge['at'], site: Site | undefined): void {
    if (emitted && !VAGUE.has(emitted))
      return this.#add(emitted, at, site?.optional ?? false, site?.set);
    const why = emitted
      ? `was emitted as ${nameOf(emitted)}, as happens to an interface, a union, a primitive, and a class from a circular file import`
      : 'was not emitted by the compiler';
    const other = typeof at === 'number' ? ', or list all in @Injectable({ deps: [...] })' : '';
    this.#fault(
      'MISSING_METADATA',
      `The type of ${siteName(at)} of ${this.#who()} ${why}.`,
      `Name the token with @Inject(Token) or @Inject(forwardRef(() => Token))${other}.`,
    );
  }

  #add(given: unknown, at: Edge['at'], optional: boolean, set?: Site['set']): void {
    if (given instanceof OptionalRef) return this.#add(given.optional, at, true, set);
    const token = dereference(given);
    if (isToken(token)) {
      this.edges.push({ token, optional, at, set, proxy: this.#proxy, target: undefined });
      return;
    }
    const where = `The token for ${siteName(at)} of ${this.#who()}`;
    if (token === undefined) this.problems.push(undefinedToken(where, [this.binding.name]));
    else
      this.#fault(
        'INVALID_PROVIDER',
        `${where} is ${nameOf(token)}.`,
        'Give a token. Provide a plain value with useValue.',
      );
  }

  #who(): string {
    const proxy = this.#proxy ? `${nameOf(this.#proxy.type)}, a proxy of ` : '';
    return `${proxy}${this.binding.label} in ${this.binding.module.name}`;
  }

  #fault(code: 'MISSING_METADATA' | 'INVALID_PROVIDER', summary: string, fix: string): void {
    this.problems.push(new DiError(code, summary, { path: [this.binding.name], fix }));
  }
}

/** The class, then its ancestors. */
function lineageOf(type: Class): Class[] {
  const lineage = [type];
  for (let base = Object.getPrototypeOf(type); isClass(base); base = Object.getPrototypeOf(base)) {
    lineage.push(base);
  }
  return lineage;
}

function inheritedCycle(lineage: Class[]): unknown {
  for (const type of lineage) {
    const cycle = ownRecord(type)?.cycle;
    if (cycle !== undefined) return cycle;
  }
  return undefined;
}

/**
 * Whether the parameters of an undecorated ancestor are the class's to fill. They are not when a
 * constructor in between passes its own, nor for built-ins like EventEmitter, where they are optional.
 */
function takesParameters(lineage: Class[], ancestor: Class): boolean {
  const source = (type: Class) => Function.prototype.toString.call(type);
  const heirs = lineage.slice(0, lineage.indexOf(ancestor));
  if (heirs.length === 0) return true;
  return (
    source(ancestor).startsWith('class') && !heirs.some((heir) => /\bsuper\s*\(/.test(source(heir)))
  );
}

import type { InjectionPoint } from '../declare/metadata.js';
import type { ModuleNode } from './module-node.js';
import type { Cycle } from '../declare/providers.js';
import { nameOf } from '../declare/tokens.js';
import type { Class, Token } from '../declare/tokens.js';

/** `list` gathers the providers of a `multi` token; `component` builds the members of a cycle together. */
export type Kind = 'class' | 'func' | 'value' | 'alias' | 'scope' | 'list' | 'component';

/** A compiled factory: it makes a binding's value synchronously. */
export type Maker<Scope = object> = {
  // As a method, so that the run stage can store one that takes its own kind of scope.
  make(scope: Scope | undefined, argument: unknown): unknown;
}['make'];

/** One dependency of a binding. */
export interface Edge {
  readonly token: Token;
  readonly optional?: boolean;
  /** The index of a parameter, or the key of a property. */
  readonly at: number | string | symbol;
  readonly set?: InjectionPoint['set'];
  /** The proxy that asks, when it is not the provider's own class. */
  readonly proxy?: ProxyLink | undefined;
  /** Absent for an optional dependency that nothing provides. */
  target: Binding | undefined;
}

export interface ProxyLink {
  readonly type: Class<object>;
  readonly meta: unknown;
}

/** How a binding is made, as it was linked at one moment. Linking it anew leaves this as it is. */
export interface Recipe {
  readonly binding: Binding;
  readonly edges: readonly Edge[];
  readonly proxies: readonly ProxyLink[];
  readonly cycle: Cycle;
}

/** What has been observed of a binding that is built repeatedly. */
export interface Usage {
  /** Since it was last linked. */
  builds: number;
  /** How many calls deep its maker goes. */
  depth: number;
  /** Whether its init hooks have never been async. Unknown until they have run. */
  initsSynchronously: boolean | undefined;
  /** Whether it has been made for a request. */
  requested: boolean;
  /** Whether its value is a ModuleRef or the Application. */
  resolves: boolean;
  /** Whether a result of its factory has had hooks. Unknown until it has given one. */
  hooked: boolean | undefined;
}

export function usageOf(binding: Binding): Usage {
  return (binding.usage ??= {
    builds: 0,
    depth: 0,
    initsSynchronously: undefined,
    requested: false,
    resolves: false,
    hooked: undefined,
  });
}

const NONE: readonly never[] = [];

/** A provider, consumer or module class as it exists in one module of one application. */
export class Binding {
  // As declared.
  role: 'provider' | 'consumer' | 'module' = 'provider';
  /** The entry that declared it: the same entry listed twice is one provider. */
  source: unknown = undefined;
  deps: readonly unknown[] | undefined = undefined;
  dispose: ((value: unknown) => unknown) | false | undefined = undefined;
  declared: Cycle | undefined = undefined;
  multi = false;
  /** For `useModule`: the module in whose exports the token is looked up. */
  from: ModuleNode | undefined = undefined;

  // As linked.
  linked = false;
  edges: readonly Edge[] = NONE;
  /** Innermost first. */
  proxies: readonly ProxyLink[] = NONE;
  cycle: Cycle = 'permanent';
  needsScope = false;
  /** The dependency through which it needs a request. */
  scopedBy: Binding | undefined = undefined;
  component: Binding | undefined = undefined;

  // The marks of walkComponents.
  walk: object | undefined = undefined;
  mark = 0;

  // At run time.
  /** Whether `value` holds the permanent instance. */
  ready = false;
  value: unknown = undefined;
  /** The frame that is making the permanent instance. */
  building: object | undefined = undefined;
  /** For a built-in: gives what stands for `value` within a request. */
  inScope: Maker | undefined = undefined;
  /** Its place in a request scope, given at first use. */
  slot = -1;
  make: Maker | undefined = undefined;
  /** Whether `make` makes something that has to be disposed. */
  owning = false;
  /** Kept apart, since a permanent binding, as most are, never needs it. */
  usage: Usage | undefined = undefined;
  disposed = false;

  constructor(
    readonly token: Token,
    readonly module: ModuleNode,
    readonly kind: Kind,
    /** The class, function, value, token or the members' recipes, according to `kind`. */
    readonly use: unknown,
  ) {
    if (kind !== 'value') return;
    this.ready = true;
    this.value = use;
  }

  get name(): string {
    return nameOf(this.token);
  }

  /** The name, with the class behind it when that is another. */
  get label(): string {
    const differs = this.kind === 'class' && this.use !== this.token;
    return differs ? `${nameOf(this.use)} (as ${this.name})` : this.name;
  }
}

export function edgeTo(token: Token, at: number, target?: Binding): Edge {
  return { token, at, target };
}

/** A property can be set once its owner exists, so it alone can close a cycle. */
export function canWait(edge: Edge): boolean {
  return typeof edge.at !== 'number' && !edge.proxy;
}

export function siteName(at: Edge['at']): string {
  return typeof at === 'number' ? `parameter ${at}` : `property ${String(at)}`;
}

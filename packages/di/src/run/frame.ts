import type { Binding, Edge, ProxyLink, Recipe } from '../link/binding.js';
import type { Cycle } from '../declare/providers.js';
import type { Waiting } from './deadlock.js';
import type { Owned } from './owned.js';

/** One binding on its way to a value. It keeps its recipe, since the graph may change meanwhile. */
export class Frame implements Recipe {
  stage: 'new' | 'gather' | 'init' | 'done' = 'new';
  readonly inputs: unknown[] = [];
  readonly edges: readonly Edge[];
  readonly proxies: readonly ProxyLink[];
  readonly cycle: Cycle;
  /** What it makes: its binding, or every member of the cycle that its binding lies on. */
  readonly recipes: readonly Recipe[];
  /** The permanent binding that it is, or is made for. If there is one, the application owns it. */
  readonly holder: Binding | undefined;
  readonly argument: unknown;
  value: unknown = undefined;
  /** For a cycle, the values of its members. */
  members: Map<Binding, unknown> | undefined;
  owned: Owned[] | undefined = undefined;
  /** Other resolutions that want the same instance. */
  waiters: { wake(): void; fail(error: unknown): void }[] | undefined = undefined;

  constructor(
    readonly build: Waiting,
    readonly binding: Binding,
    holder: Binding | undefined,
    argument: unknown,
  ) {
    const { component } = binding;
    const unit = component ?? binding;
    this.edges = unit.edges;
    this.proxies = unit.proxies;
    this.cycle = unit.cycle;
    this.recipes = component ? (component.use as Recipe[]) : [this];
    this.members = component && new Map();
    this.holder = unit.cycle === 'permanent' ? binding : holder;
    this.argument = unit.cycle === 'transient' ? argument : undefined;
  }
}

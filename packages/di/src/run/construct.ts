import { ProxyContext } from '../declare/proxy.js';
import type { ProxyHandler } from '../declare/proxy.js';
import type { Class } from '../declare/tokens.js';
import type { Binding, Edge, ProxyLink, Recipe } from '../link/binding.js';
import { inTurn, isThenable } from '../maybe-async.js';
import type { Wait } from '../maybe-async.js';
import { toOwned } from './owned.js';
import type { Origin } from './ownership.js';

type Constructor = new (...args: unknown[]) => object;

/** Takes the place of a property's value while that value is still to be made. */
const PENDING = Symbol('later');

/** Is told of each object as soon as it exists. */
export interface Receiver {
  /** Takes the value of a binding, and returns what its dependents get. */
  receive(recipe: Recipe, value: unknown): unknown;
  /** Is called before a factory, and tells what its dependencies hold. */
  snapshotInputs(recipe: Recipe, inputs: readonly unknown[]): Origin['heldBefore'];
  /** Takes an object that may need disposing. */
  own(recipe: Recipe, instance: unknown, origin: Origin): void;
}

/** What one construction has made on its way to a value. */
interface Parts {
  /** The instances behind the proxies, whose properties a cycle has yet to set. */
  targets: object[];
  handlers: object[];
}

export function setProperty(instance: object, edge: Edge, value: unknown): void {
  // An absent optional value leaves the field's own default in place.
  if (value === undefined && edge.optional) return;
  if (edge.set) edge.set(instance, value);
  else (instance as Record<PropertyKey, unknown>)[edge.at] = value;
}

/** Makes the value of a binding from the values of its edges. */
export function constructOne(
  recipe: Recipe,
  values: unknown[],
  receiver: Receiver,
  parts: Parts = { targets: [], handlers: [] },
): Wait {
  const { binding, proxies } = recipe;
  if (binding.kind === 'alias' || binding.kind === 'list') {
    return void receiver.receive(recipe, binding.kind === 'list' ? values : values[0]);
  }
  const heldBefore = receiver.snapshotInputs(recipe, values);
  let returned: unknown;
  const done = (value: unknown) => {
    if (proxies.length > 0) ownParts(recipe, parts, value, receiver);
    receiver.own(recipe, value, { inputs: values, returned, heldBefore });
    return void receiver.receive(recipe, value);
  };
  const failed = (error: unknown) => {
    ownParts(recipe, parts, undefined, receiver);
    throw error;
  };
  try {
    returned =
      binding.kind === 'func'
        ? (binding.use as (...args: unknown[]) => unknown)(...values)
        : throughProxies(recipe, proxies.length, values, parts);
  } catch (error) {
    return failed(error);
  }
  const waits = (binding.kind === 'func' || proxies.length > 0) && isThenable(returned);
  return waits ? Promise.resolve(returned).then(done, failed) : done(returned);
}

/** A value with hooks of its own stands for the instance behind it, and may pass them on. */
function ownParts(recipe: Recipe, parts: Parts, value: unknown, receiver: Receiver): void {
  const covered = value !== undefined && toOwned(recipe.binding, value);
  const targets = covered && !parts.targets.includes(value as object) ? [] : parts.targets;
  const constructed = { ...recipe, proxies: [] };
  // The provider's `dispose` is for its value, and would not know what to do with a proxy.
  const handlers = recipe.binding.dispose ? [] : parts.handlers;
  for (const part of [...handlers, ...targets]) {
    if (part !== value) receiver.own(constructed, part, { inputs: [] });
  }
}

function throughProxies(recipe: Recipe, count: number, values: unknown[], parts: Parts): unknown {
  const { binding, edges, proxies } = recipe;
  const target = binding.use as Class<object>;
  if (count === 0) return instantiate(target, undefined, edges, values, parts.targets);
  const link = proxies[count - 1] as ProxyLink;
  const context: ProxyContext = Object.assign(Object.create(ProxyContext.prototype), {
    token: binding.token,
    target,
    meta: link.meta,
    next: () => throughProxies(recipe, count - 1, values, parts),
  });
  const inputs = edges.map((edge, index) =>
    edge.token === ProxyContext ? context : values[index],
  );
  return (instantiate(link.type, link, edges, inputs, parts.handlers) as ProxyHandler).handle();
}

function instantiate(
  type: Class<object>,
  proxy: ProxyLink | undefined,
  edges: readonly Edge[],
  values: unknown[],
  made: object[],
): object {
  const args: unknown[] = [];
  for (let index = 0; index < edges.length; index++) {
    const edge = edges[index] as Edge;
    if (edge.proxy === proxy && typeof edge.at === 'number') args.push(values[index]);
  }
  const instance = new (type as Constructor)(...args);
  made.push(instance);
  if (args.length === edges.length) return instance;
  edges.forEach((edge, index) => {
    if (edge.proxy !== proxy || typeof edge.at === 'number' || values[index] === PENDING) return;
    setProperty(instance, edge, values[index]);
  });
  return instance;
}

/** Constructs a cycle's members in order, and sets each waiting property once its value exists. */
export function constructComponent(
  members: readonly Recipe[],
  outside: unknown[],
  receiver: Receiver,
): Wait {
  const made = new Map<Binding | undefined, unknown>(members.map((it) => [it.binding, PENDING]));
  const waiting = new Map<Binding | undefined, (() => void)[]>(
    members.map((it) => [it.binding, []]),
  );
  const each: Receiver = {
    snapshotInputs: (member, inputs) => receiver.snapshotInputs(member, inputs),
    own: (member, instance, origin) => receiver.own(member, instance, origin),
    receive(member, value) {
      made.set(member.binding, receiver.receive(member, value));
      for (const set of waiting.get(member.binding) ?? []) set();
    },
  };
  let taken = 0;
  return inTurn(members, (member) => {
    const parts: Parts = { targets: [], handlers: [] };
    const values = member.edges.map(({ target }) =>
      made.has(target) ? made.get(target) : outside[taken++],
    );
    member.edges.forEach((edge, index) => {
      if (values[index] !== PENDING) return;
      waiting.get(edge.target)?.push(() => {
        // A proxy that calls next() later on finds the value here.
        values[index] = made.get(edge.target);
        for (const instance of parts.targets) setProperty(instance, edge, values[index]);
      });
    });
    return constructOne(member, values, each, parts);
  });
}

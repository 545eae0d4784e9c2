import type { Binding, Edge, ProxyLink } from '../link/binding.js';
import { ProxyContext } from '../declare/proxy.js';
import type { ProxyHandler } from '../declare/proxy.js';
import { inTurn, isThenable } from '../maybe-async.js';
import type { Wait } from '../maybe-async.js';
import type { Class } from '../declare/tokens.js';

type Constructor = new (...args: unknown[]) => object;

/** Takes the place of a property's value while that value is still to be made. */
const LATER = Symbol('later');

/** Is told of each value as soon as it exists, with the dependencies that it was made from. */
export type Receiver = (binding: Binding, value: unknown, inputs: readonly unknown[]) => void;

/** Makes the value of a binding, or of each member of a component, from the values of its edges. */
export function construct(binding: Binding, values: unknown[], receive: Receiver): Wait {
  return binding.kind === 'component'
    ? constructComponent(binding, values, receive)
    : constructOne(binding, values, receive);
}

export function setProperty(instance: object, edge: Edge, value: unknown): void {
  // An absent optional value leaves the field's own default in place.
  if (value === undefined && edge.optional) return;
  if (edge.set) edge.set(instance, value);
  else (instance as Record<PropertyKey, unknown>)[edge.at] = value;
}

function constructOne(
  binding: Binding,
  values: unknown[],
  receive: Receiver,
  bare?: object[],
): Wait {
  let value: unknown;
  if (binding.kind === 'class')
    value = throughProxies(binding, binding.proxies.length, values, bare);
  else if (binding.kind === 'func')
    value = (binding.use as (...args: unknown[]) => unknown)(...values);
  else value = binding.kind === 'list' ? values : values[0];

  if ((binding.kind === 'func' || binding.proxies.length > 0) && isThenable(value)) {
    return Promise.resolve(value).then((result) => receive(binding, result, values));
  }
  receive(binding, value, values);
  return undefined;
}

/** `bare` collects the instances behind the proxies, whose properties a component has yet to set. */
function throughProxies(
  binding: Binding,
  count: number,
  values: unknown[],
  bare?: object[],
): unknown {
  const { edges, token } = binding;
  const target = binding.use as Class<object>;
  if (count === 0) {
    const instance = instantiate(target, undefined, edges, values);
    bare?.push(instance);
    return instance;
  }
  const link = binding.proxies[count - 1] as ProxyLink;
  const next = () => throughProxies(binding, count - 1, values, bare);
  const context: ProxyContext = Object.assign(Object.create(ProxyContext.prototype), {
    token,
    target,
    meta: link.meta,
    next,
  });
  const inputs = edges.map((edge, index) =>
    edge.token === ProxyContext ? context : values[index],
  );
  return (instantiate(link.type, link, edges, inputs) as ProxyHandler).handle();
}

function instantiate(
  type: Class<object>,
  proxy: ProxyLink | undefined,
  edges: readonly Edge[],
  values: unknown[],
): object {
  const args: unknown[] = [];
  for (let index = 0; index < edges.length; index++) {
    const edge = edges[index] as Edge;
    if (edge.proxy === proxy && typeof edge.at === 'number') args.push(values[index]);
  }
  const instance = new (type as Constructor)(...args);
  if (args.length === edges.length) return instance;
  edges.forEach((edge, index) => {
    if (edge.proxy !== proxy || typeof edge.at === 'number' || values[index] === LATER) return;
    setProperty(instance, edge, values[index]);
  });
  return instance;
}

/** Constructs the members in order, and sets each waiting property as soon as its value exists. */
function constructComponent(component: Binding, outside: unknown[], receive: Receiver): Wait {
  const members = component.use as Binding[];
  const made = new Map<Binding | undefined, unknown>(members.map((member) => [member, LATER]));
  const waiting = new Map<Binding | undefined, (() => void)[]>(
    members.map((member) => [member, []]),
  );
  let taken = 0;
  return inTurn(members, (member) => {
    const bare: object[] = [];
    const values = member.edges.map(({ target }) =>
      made.has(target) ? made.get(target) : outside[taken++],
    );
    member.edges.forEach((edge, index) => {
      if (values[index] !== LATER) return;
      waiting.get(edge.target)?.push(() => {
        // A proxy that calls next() later on finds the value here.
        values[index] = made.get(edge.target);
        for (const instance of bare) setProperty(instance, edge, values[index]);
      });
    });
    const finish: Receiver = (_member, value, inputs) => {
      made.set(member, value);
      receive(member, value, [...inputs]);
      for (const set of waiting.get(member) ?? []) set();
    };
    return constructOne(member, values, finish, bare);
  });
}

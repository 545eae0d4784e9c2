import { siteName } from './binding.js';
import type { Binding, Edge } from './binding.js';
import { DiError, LISTED_PROBLEMS } from '../errors.js';
import { exporterOf, moduleMeta } from '../declare/module.js';
import type { ModuleNode } from './module-node.js';
import { ProxyContext } from '../declare/proxy.js';
import { isClass, nameOf } from '../declare/tokens.js';
import type { Token } from '../declare/tokens.js';

/** A dependency that nothing provides. */
export interface MissingDependency {
  binding: Binding;
  edge: Edge;
}

/** An error for each missing dependency, with the path to it through the bindings being linked. */
export function explainMissing(
  missing: readonly MissingDependency[],
  linked: readonly Binding[],
  modules: readonly ModuleNode[],
): DiError[] {
  const dependents = new Map<Binding | undefined, Binding>();
  for (const binding of linked) {
    for (const { target } of binding.edges) {
      if (!dependents.has(target)) dependents.set(target, binding);
    }
  }
  return missing.map(({ binding, edge }, index) => {
    // Each search takes time in proportion to the graph, so only the first ones get it.
    const thorough = index < LISTED_PROBLEMS;
    const chain = new Set([binding]);
    if (thorough) for (const link of chain) chain.add(dependents.get(link) ?? link);
    const path = [...chain].filter(({ kind }) => kind !== 'list').map(({ name }) => name);
    const asker = edge.proxy
      ? `${nameOf(edge.proxy.type)}, a proxy of ${binding.label}`
      : binding.label;
    const site =
      binding.kind === 'alias' ? `the alias ${asker}` : `${siteName(edge.at)} of ${asker}`;
    return noProvider(edge.token, binding.module, thorough ? modules : [], {
      path: path.reverse(),
      site,
      from: binding.from,
    });
  });
}

export function noProvider(
  token: Token,
  module: ModuleNode,
  modules: readonly ModuleNode[],
  asker?: { path: string[]; site: string; from: ModuleNode | undefined },
): DiError {
  const name = nameOf(token);
  const path = [...(asker?.path ?? []), name];
  const needed = asker ? `, needed by ${asker.site}` : '';
  const consuming = modules.find(({ consumers }) => consumers.some((it) => it.token === token));
  if (consuming && !modules.some(({ own }) => own.has(token))) {
    const summary = `${name}${needed && `${needed},`} is a consumer of ${consuming.name}, and cannot be injected.`;
    const fix = `Move ${name} from \`consumers\` to \`providers\`.`;
    return new DiError('CONSUMER_INJECTED', summary, { path, fix });
  }
  const [finding, fix] = asker?.from
    ? [
        `${asker.from.name} does not export it.`,
        `Add ${name} to the exports of ${asker.from.name}.`,
      ]
    : advise(token, module, modules);
  const summary = `No provider for ${name} in ${module.name}${needed}.`;
  return new DiError('NO_PROVIDER_FOR_TOKEN', finding ? `${summary}\n  ${finding}` : summary, {
    path,
    fix,
  });
}

function advise(
  token: Token,
  module: ModuleNode,
  modules: readonly ModuleNode[],
): [string, string] {
  const name = nameOf(token);
  const importIt = (owner: string) => `Add ${owner} to the imports of ${module.name}`;
  const owners = modules.filter(({ own }) => own.has(token));
  const imported = owners.find((owner) => module.imports.includes(owner));
  if (imported) {
    return [
      `${imported.name} provides it, but does not export it.`,
      `Add ${name} to the exports of ${imported.name}.`,
    ];
  }
  const exporter = owners.find(({ exported }) => exported.has(token))?.name;
  const unloaded = owners.length === 0 ? exporterOf(token) : undefined;
  if (exporter || unloaded) {
    const owner = exporter ?? nameOf(unloaded);
    return [
      `${owner} exports it, but ${module.name} does not import ${owner}.`,
      `${importIt(owner)}.`,
    ];
  }
  if (owners[0]) {
    const owner = owners[0].name;
    return [
      `${owner} provides it, but does not export it, and ${module.name} does not import ${owner}.`,
      `${importIt(owner)}, and ${name} to the exports of ${owner}.`,
    ];
  }
  // A library can say what to inject in place of a class that is often asked for by mistake.
  const hint: unknown = isClass(token) && Reflect.getOwnMetadata('cellwork:hint', token);
  if (typeof hint === 'string') return ['', hint];
  if (token === ProxyContext) return ['', 'Inject it only into a class given to addProxy.'];
  if (moduleMeta(token)) return [`${name} is a module.`, 'Inject one of its exports instead.'];

  const entry = isClass(token) ? name : `{ token: ${name}, useValue: ... }`;
  const fix = `Add ${entry} to the providers of ${module.name}, or import a module that exports it.`;
  const near = nearest(name, modules);
  if (!near) return ['', fix];
  const sameName = `A different token, also called ${name}, is provided by ${near.module.name}: is it defined, or its file loaded, twice?`;
  return [
    near.name === name ? sameName : `Did you mean ${near.name}, of ${near.module.name}?`,
    fix,
  ];
}

function nearest(name: string, modules: readonly ModuleNode[]): Binding | undefined {
  const plain = (text: string) => text.toLowerCase().replace(/^symbol\(|[^\p{L}\p{N}]/gu, '');
  const wanted = plain(name);
  let limit = Math.min(2, Math.floor(wanted.length / 3));
  let best: Binding | undefined;
  for (const module of modules) {
    for (const [binding] of module.own.values()) {
      const other = plain(binding?.name ?? '');
      if (Math.abs(other.length - wanted.length) > limit) continue;
      const edits = editDistance(wanted, other);
      if (edits > limit) continue;
      best = binding;
      limit = edits - 1;
    }
  }
  return best;
}

/** Levenshtein's edit distance. */
function editDistance(a: string, b: string): number {
  let above = Array.from({ length: b.length + 1 }, (_, column) => column);
  for (let i = 0; i < a.length; i++) {
    const row = [i + 1];
    for (let j = 0; j < b.length; j++) {
      row.push(Math.min(above[j]! + (a[i] === b[j] ? 0 : 1), above[j + 1]! + 1, row[j]! + 1));
    }
    above = row;
  }
  return above[b.length]!;
}

import type { Graph } from './graph.js';

/** A box for each module; solid arrows for parameters, dotted for properties, thick for imports. */
export function toMermaid({ modules, providers, edges }: Omit<Graph, 'toMermaid'>): string {
  const boxes = new Map(
    modules.map(({ name }, index) => [name, { id: `m${index}`, nodes: [] as string[] }]),
  );
  const loose: string[] = [];
  for (const { id, token, module, cycle } of providers) {
    const label = cycle === 'permanent' ? token : `${token} (${cycle})`;
    (boxes.get(module)?.nodes ?? loose).push(`p${id}[${quote(label)}]`);
  }
  const lines = [
    ...[...boxes].flatMap(([name, { id, nodes }]) => [
      `subgraph ${id}[${quote(name)}]`,
      ...nodes.map((node) => `  ${node}`),
      'end',
    ]),
    ...loose,
    ...modules.flatMap(({ name, imports }) =>
      imports.map((imported) => `${boxes.get(name)?.id} ==> ${boxes.get(imported)?.id}`),
    ),
    ...edges.map(
      ({ from, to, at }) => `p${from} ${typeof at === 'number' ? '-->' : '-.->'} p${to}`,
    ),
  ];
  return ['flowchart LR', ...lines.map((line) => `  ${line}`)].join('\n');
}

/** A name stays text: whatever Mermaid could read as syntax or markup becomes an entity. */
function quote(text: string): string {
  return `"${text.replace(/[^\p{L}\p{N} _.:()-]/gu, (char) => `#${char.codePointAt(0)};`)}"`;
}

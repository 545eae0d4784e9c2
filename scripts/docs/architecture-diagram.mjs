import { join } from 'node:path';
import { checkApplication } from '@cellwork/di';
import { ROOT } from '../checkout.mjs';

export const ARCHITECTURE = join(ROOT, 'docs/architecture.md');

const GENERATED = /(?<=```mermaid\n%% Written by "npm run api".*\n)[^`]*/;

/**
 * The page, with its diagram of the application's cells and modules drawn from the real graph.
 *
 * @param {string} page
 */
export async function withDiagram(page) {
  if (!GENERATED.test(page)) throw new Error(`${ARCHITECTURE} has no place for the diagram.`);
  const { createRootModule, parseConfig, ...exported } = await import('backup-cells');
  const cells = Object.keys(exported).flatMap((name) => /^(\w+)Cell$/.exec(name)?.[1] ?? []);
  const root = createRootModule(parseConfig({ repositories: {} }), { cells });
  const { modules } = await checkApplication(root);
  const imports = new Map(modules.map((module) => [module.name, module.imports]));

  // Each service is a module too, and so is a module's private part.
  const shared = new Set(cells.flatMap((cell) => imports.get(cell) ?? []));
  /** @type {(name: string) => string[]} */
  const importsOf = (name) =>
    (imports.get(name) ?? []).filter((it) => shared.has(it) && !it.includes(':'));
  /** @type {(name: string) => string[]} */
  const reached = (name) => importsOf(name).flatMap((it) => [it, ...reached(it)]);
  const all = [...new Set([...cells, ...cells.flatMap(reached)])];
  const lines = all.flatMap((name) => {
    const indirect = importsOf(name).flatMap(reached);
    const direct = importsOf(name).filter((it) => !indirect.includes(it));
    const node = cells.includes(name) ? `${name}([${name}])` : name;
    return direct.length > 0 ? `  ${node} --> ${direct.join(' & ')}\n` : [];
  });
  return page.replace(GENERATED, `flowchart LR\n${lines.join('')}`);
}

// The doc comments of the public exports: what an editor shows on hover, and their examples.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { API, ModuleKind, SymbolFlags } from 'typescript/sync';
import { ROOT, sourceFiles } from '../checkout.mjs';

/** @typedef {{ name: string, specifier: string }} Importable */
/** @typedef {Importable & { comment: string, hasExample: boolean }} Export */

/** What an example may use beside the exports and zod: an `app`, a route `Greet`, an entity. */
const EXAMPLE_CONTEXT = join(import.meta.dirname, 'example-context.ts');

/**
 * The exports of these entries, as the compiler reads them from the built declarations.
 *
 * @param {{ specifier: string, types: string }[]} entries
 * @returns {Export[]}
 */
export function readExports(entries) {
  const api = new API({ cwd: ROOT });
  try {
    const files = entries.map(({ types }) => types);
    const program = api.createProgram(files, { module: ModuleKind.NodeNext, types: [] });
    const { checker } = program.getProject();
    return entries.flatMap(({ specifier, types }) => {
      const module = checker.getSymbolOfSourceFile(types);
      if (!module) throw new Error(`${types} is not built, or is no module.`);
      return checker.getExportsOfModule(module).map((exported) => {
        const isAlias = exported.flags & SymbolFlags.Alias;
        const symbol = isAlias ? checker.getAliasedSymbol(exported) : exported;
        return {
          name: exported.name,
          specifier,
          comment: checker.getDocumentationCommentOfSymbol(symbol),
          hasExample: checker.getJsDocTagsOfSymbol(symbol).some(({ name }) => name === 'example'),
        };
      });
    });
  } finally {
    api.close();
  }
}

/**
 * A source file as a page, whose blocks are its `@example` tags. Each block gets an import for every
 * importable name that it uses and does not declare.
 *
 * @param {string} path relative to the checkout
 * @param {string} text
 * @param {Importable[]} importable of two with one name, the first is taken
 * @returns {import('./pages.mjs').Page}
 */
export function parseExamples(path, text, importable) {
  const tags = text.matchAll(/\* @example\b(?:\n *\* ```ts\n(.*?)\n *\* ```\n)?/gs);
  const blocks = Array.from(tags, ({ 1: body, index }) => {
    const line = text.slice(0, index).split('\n').length;
    if (!body) throw new Error(`${path}:${line}: put a \`\`\`ts block on the line after @example.`);
    const code = body.replace(/^ *\* ?/gm, '');
    // On the block's first line, so that errors keep their line numbers.
    return { language: 'ts', text: importsFor(code, importable) + code, line: line + 2 };
  });
  return { path, text, blocks, links: [], anchors: new Set() };
}

/**
 * @param {string} code
 * @param {Importable[]} importable
 */
function importsFor(code, importable) {
  const declarations =
    /^(?:import [^']*|(?:const|let) [[{][^=]*|(?:declare )?(?:const|let|class|interface|type|(?:async )?function) \w+)/gm;
  const declared = new Set(
    code
      .match(declarations)
      ?.join(' ')
      .match(/\b\w+\b(?! as )/g),
  );
  return [...new Set(code.match(/\w+/g))]
    .filter((word) => !declared.has(word))
    .flatMap((word) => importable.find(({ name }) => name === word) ?? [])
    .map(({ name, specifier }) => `import { ${name} } from ${JSON.stringify(specifier)}; `)
    .join('');
}

/**
 * The examples in the source of these workspaces, as pages for `compileBlocks`.
 *
 * @param {{ folder: string }[]} workspaces
 * @param {Importable[]} exports
 */
export function readExamples(workspaces, exports) {
  const context = readExports([
    { specifier: EXAMPLE_CONTEXT.replace(/\.ts$/, '.js'), types: EXAMPLE_CONTEXT },
  ]);
  return workspaces.flatMap(({ folder }) =>
    sourceFiles()
      .filter((path) => join(ROOT, path).startsWith(join(folder, 'src/')) && path.endsWith('.ts'))
      .map((path) =>
        parseExamples(path, readFileSync(join(ROOT, path), 'utf8'), [...exports, ...context]),
      ),
  );
}

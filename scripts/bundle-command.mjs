// Joins the built command line and its libraries into a few files, in dist/command/. Node needs
// most of a second to load them as a thousand files, and every command would pay that.
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, join, relative } from 'node:path';
import { build } from 'esbuild';
import { readJson, ROOT } from './checkout.mjs';

const APP = join(ROOT, 'apps/backup-cells');
const DIST = join(APP, 'dist');
const OUT = join(DIST, 'command');

/** What most commands load. The rest, native code among it, stays in node_modules. */
const JOINED = /^(@cellwork\/|(commander|execa|leven|typeorm|yaml|zod)(\/|$))/;

const REQUIRE =
  "import { createRequire as __createRequire } from 'node:module'; const require = __createRequire(import.meta.url);\n";
const CHUNK_IMPORT = /import\s*(\{[^}]*\}\s*from\s*)?"\.\/(chunk-\w+\.js)";/g;

const { dependencies, peerDependencies } = readJson(join(APP, 'package.json'));
const typeorm = readJson(join(ROOT, 'node_modules/typeorm/package.json'));

const { metafile, outputFiles } = await build({
  entryPoints: [join(DIST, 'cli/main.js')],
  outdir: OUT,
  absWorkingDir: ROOT,
  bundle: true,
  splitting: true,
  format: 'esm',
  platform: 'node',
  target: 'node20',
  // TypeORM knows entities and migrations by their classes' names.
  keepNames: true,
  minifyWhitespace: true,
  lineLimit: 200,
  metafile: true,
  write: false,
  external: Object.keys({
    ...dependencies,
    ...peerDependencies,
    ...typeorm.peerDependencies,
  }).filter((name) => !JOINED.test(name)),
  plugins: [{ name: 'own-modules', setup: adaptOwnModules }],
});
const files = new Map(outputFiles.map(({ path, text }) => [basename(path), text]));
mkdirSync(OUT, { recursive: true });
for (const [name, text] of files) {
  // Bundled CommonJS reaches `require` through one helper of esbuild's.
  const banner = text.includes('typeof require') ? REQUIRE : '';
  writeFileSync(join(OUT, name), banner + withoutRepeatedImports(text));
}
writeFileSync(join(OUT, 'LICENSES.txt'), licencesOf(Object.keys(metafile.inputs)));

/**
 * esbuild has a file import every chunk that it needs, however indirectly, and Node resolves each
 * import anew. One that binds no name is dropped where an earlier one has already run that chunk.
 *
 * @param {string} text
 */
function withoutRepeatedImports(text) {
  /** @type {Set<string>} */
  const done = new Set();
  /** @param {string} chunk */
  const visit = (chunk) => {
    if (done.has(chunk)) return;
    done.add(chunk);
    for (const [, , next = ''] of files.get(chunk)?.matchAll(CHUNK_IMPORT) ?? []) visit(next);
  };
  return text.replace(CHUNK_IMPORT, (statement, names, chunk) => {
    if (!names && done.has(chunk)) return '';
    visit(chunk);
    return statement;
  });
}

/**
 * A module of ours finds files from where it stood before it was joined, and takes only the parts
 * of zod that it uses.
 *
 * @param {import('esbuild').PluginBuild} bundler
 */
function adaptOwnModules(bundler) {
  bundler.onLoad({ filter: /backup-cells\/dist\/.*\.js$/ }, ({ path }) => ({
    contents: readFileSync(path, 'utf8')
      .replaceAll(
        'import.meta.url',
        `new URL(${JSON.stringify(relative(OUT, path))}, import.meta.url).href`,
      )
      .replace("import { z } from 'zod'", "import * as z from 'zod'"),
  }));
}

/** @param {string[]} files */
function licencesOf(files) {
  const folders = files.flatMap(
    (file) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(file)?.[0] ?? [],
  );
  return [...new Set(folders)]
    .map((folder) => {
      const { name, version, license } = readJson(join(ROOT, folder, 'package.json'));
      const texts = readdirSync(join(ROOT, folder))
        .filter((file) => /^licen[cs]e/i.test(file))
        .map((file) => readFileSync(join(ROOT, folder, file), 'utf8'));
      return [`== ${name} ${version} (${license})`, ...texts].join('\n\n');
    })
    .join('\n\n');
}

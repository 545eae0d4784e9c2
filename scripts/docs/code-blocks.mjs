import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { ROOT, tool } from '../checkout.mjs';
import { capture, Stop } from '../command.mjs';

const TSCONFIG = {
  extends: join(ROOT, 'tsconfig.base.json'),
  compilerOptions: { noEmit: true, declaration: false, moduleDetection: 'force' },
};

/**
 * Lays out a page's TypeScript blocks as files. A block that starts with `// name.ts` gets that
 * name, so that others can import it. A name used again is a new version of that file: it opens a
 * new folder, into which the other named files are copied.
 *
 * @param {import('./pages.mjs').Page} page
 */
function layOut(page) {
  /** @type {{ path: string, block: import('./pages.mjs').Block, isCopy: boolean }[]} */
  const files = [];
  /** @type {Map<string, import('./pages.mjs').Block>} */
  const named = new Map();
  const written = new Set();
  let folder = 0;
  /** @param {string} name */
  const pathOf = (name) => join(page.path, String(folder), name);
  for (const block of page.blocks.filter(({ language }) => /^(ts|typescript)$/.test(language))) {
    const name = block.text.match(/^\/\/ (\w[\w./-]*\.ts)\b/)?.[1];
    if (name && written.has(pathOf(name))) {
      folder++;
      for (const [other, earlier] of named) {
        files.push({ path: pathOf(other), block: earlier, isCopy: true });
      }
    }
    const path = pathOf(name ?? `block-${block.line}.ts`);
    files.push({ path, block, isCopy: false });
    written.add(path);
    if (name) named.set(name, block);
  }
  return files;
}

/**
 * Compiles every TypeScript block against the built packages, in one run of the compiler.
 *
 * @param {import('./pages.mjs').Page[]} pages
 * @returns {Promise<string[]>} the errors, each starting with its page and line
 */
export async function compileBlocks(pages) {
  // Inside the checkout, so that imports find its node_modules.
  mkdirSync(join(ROOT, '.cache'), { recursive: true });
  const cwd = mkdtempSync(join(ROOT, '.cache/docs-'));
  const files = new Map(
    pages.flatMap((page) => layOut(page).map((file) => [file.path, { ...file, page }])),
  );
  for (const [path, { block }] of files) {
    mkdirSync(dirname(join(cwd, path)), { recursive: true });
    writeFileSync(join(cwd, path), block.text);
  }
  writeFileSync(
    join(cwd, 'tsconfig.json'),
    JSON.stringify({ ...TSCONFIG, files: [...files.keys()] }),
  );
  const { ok, output } = await capture([process.execPath, tool('tsc'), '--pretty', 'false'], {
    cwd,
  });
  rmSync(cwd, { recursive: true });
  if (ok) return [];
  if (!output.includes('error TS')) throw new Stop(`The compiler failed:\n${output}`);

  return output
    .trim()
    .split(/\n(?=\S)/)
    .flatMap((error) => {
      const [, path = '', line, message] = error.match(/^(.+?)\((\d+),\d+\): (.*)/s) ?? [];
      const file = files.get(path);
      if (!file) return error;
      // A copy was judged where it first stood; it need not fit a later version of its imports.
      return file.isCopy
        ? []
        : `${file.page.path}:${file.block.line + Number(line) - 1}: ${message}`;
    });
}

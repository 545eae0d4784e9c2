import { dirname, join, relative } from 'node:path';
import { ROOT, WORKSPACES } from '../checkout.mjs';
import { layerProblem } from './application-layers.mjs';

/** Each may import only those before it. */
const LAYERS = ['@cellwork/di', '@cellwork/net', '@cellwork/typeorm', 'backup-cells'];

const WORKSPACE = /^(?:packages|apps)\/[^/]+(?=\/)/;
const TEST = /\.test(-d)?\.[cm]?[jt]s$|^[^/]+\/[^/]+\/(test\/|vitest\.config)/;

/**
 * What is wrong with an import, if anything.
 *
 * @param {string} file the importer, relative to the checkout
 * @param {string} specifier
 */
export function importProblem(file, specifier) {
  const home = file.match(WORKSPACE)?.[0];
  if (!home) return undefined;
  return specifier.startsWith('.')
    ? pathProblem(home, file, join(dirname(file), specifier))
    : packageProblem(home, specifier);
}

/** @type {(home: string, specifier: string) => string | undefined} */
function packageProblem(home, specifier) {
  const name = specifier.match(/^(@[^/]+\/)?[^/]+/)?.[0] ?? '';
  if (name === 'cellwork') return 'Import the package itself, not the bundle "cellwork".';
  const target = WORKSPACES.find(({ manifest }) => manifest.name === name)?.manifest;
  if (!target) return undefined;
  const importer = WORKSPACES.find(({ folder }) => folder === join(ROOT, home))?.manifest.name;
  if (LAYERS.indexOf(name) > LAYERS.indexOf(importer)) {
    return `${importer} may not import ${name}. Imports point one way: ${LAYERS.join(' <- ')}.`;
  }
  const isPublic = `.${specifier.slice(name.length)}` in target.exports;
  return isPublic ? undefined : `${specifier} is not a public entry of ${name}.`;
}

/** @type {(home: string, file: string, target: string) => string | undefined} */
function pathProblem(home, file, target) {
  const isTest = TEST.test(file);
  if (!`${target}/`.startsWith(`${home}/`)) {
    if (isTest && target.startsWith('scripts/')) return undefined;
    return `This path leaves ${home}. Import another package by its name.`;
  }
  return isTest ? undefined : layerProblem(file, target);
}

/** @typedef {{ source?: { value?: unknown } | null }} ImportNode */

/** An oxlint plugin with the one rule `cellwork/import-directions`. */
export default {
  meta: { name: 'cellwork' },
  rules: {
    'import-directions': {
      /** @param {{ filename: string, report(problem: { node: object, message: string }): void }} context */
      create(context) {
        /** @param {ImportNode} node */
        function check({ source }) {
          if (typeof source?.value !== 'string') return;
          const message = importProblem(relative(ROOT, context.filename), source.value);
          if (message) context.report({ node: source, message });
        }
        return {
          ImportDeclaration: check,
          ImportExpression: check,
          ExportAllDeclaration: check,
          ExportNamedDeclaration: check,
          TSImportType: check,
        };
      },
    },
  },
};

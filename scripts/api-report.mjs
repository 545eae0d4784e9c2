import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { CompilerState, Extractor, ExtractorConfig } from '@microsoft/api-extractor';
import { WORKSPACES } from './checkout.mjs';
import { Stop } from './command.mjs';
import { scratchFolder } from './testbed/scratch.mjs';

/** Every public entry of every package, and where its report is checked in. */
export const ENTRIES = WORKSPACES.flatMap(({ folder, manifest }) =>
  Object.entries(manifest.exports)
    .filter(([subpath, target]) => target.types && subpath !== './internal')
    .map(([subpath, { types }]) => ({
      specifier: join(manifest.name, subpath),
      folder,
      types: join(folder, types),
      report: join(folder, 'api', `${subpath.slice(2) || 'index'}.api.md`),
    })),
);

/** @type {CompilerState | undefined} one for all entries, since reading the types is the slow part */
let compilerState;

/**
 * The public API of one entry as built, with the unexported types that it exposes.
 *
 * @param {(typeof ENTRIES)[number]} entry
 */
export function describeApi({ folder, types }) {
  const scratch = scratchFolder('api');
  const files = ENTRIES.map((entry) => entry.types);
  const config = ExtractorConfig.prepare({
    configObjectFullPath: undefined,
    packageJsonFullPath: join(folder, 'package.json'),
    configObject: {
      projectFolder: folder,
      mainEntryPointFilePath: types,
      newlineKind: 'lf',
      compiler: { overrideTsconfig: { extends: '../../tsconfig.base.json', files } },
      apiReport: {
        enabled: true,
        reportFileName: 'report',
        reportFolder: scratch,
        reportTempFolder: join(scratch, 'draft'),
        includeForgottenExports: true,
      },
    },
  });
  compilerState ??= CompilerState.create(config);
  /** @type {string[]} */
  const errors = [];
  Extractor.invoke(config, {
    compilerState,
    localBuild: true,
    messageCallback(message) {
      message.handled = true;
      if (message.logLevel === 'error') errors.push(message.formatMessageWithLocation(folder));
    },
  });
  if (errors.length > 0) throw new Stop(errors.join('\n'));
  // The extractor's own comments tell of doc tags, which are no part of the API.
  return readFileSync(join(scratch, 'report.api.md'), 'utf8')
    .replace(/^ *\/\/ .*\n/gm, '')
    .replace(/^> Do not edit.*/m, '> `npm run api` writes this file.');
}

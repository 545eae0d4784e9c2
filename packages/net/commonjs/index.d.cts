// Node can require() an ES module, which TypeScript does not believe under `module: node16`.
// oxlint-disable-next-line typescript/ban-ts-comment, typescript/prefer-ts-expect-error -- other settings see no error
// @ts-ignore
export * from '../dist/index.js';

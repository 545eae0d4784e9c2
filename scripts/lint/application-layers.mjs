const SOURCE = 'apps/backup-cells/src/';

/** The application's folders. Each may import only those before it, so no cycle can form. */
const ORDER = [
  ...[
    'errors text secrets shell records templates config',
    'state logging restic docker history notifications runs daemon',
  ].flatMap((names) => names.split(' ').map((name) => `modules/${name}`)),
  ...[
    'snapshots audit hooks backup forget check copy restore repository',
    'pipeline browse vault schedule status metrics fleet',
  ].flatMap((names) => names.split(' ').map((name) => `cells/${name}`)),
  '.',
  'server',
  'cli',
];

/** All that one cell may import of another: its contract, and two folders of rules. */
const SHARED = /^cells\/(\w+\/contract\.js$|schedule\/timetable\/|status\/health\/)/;

/** @param {string} path relative to the source folder */
function folderOf(path) {
  return /^((?:cells|modules)\/)?[^/]+(?=\/)/.exec(path)?.[0] ?? '.';
}

/**
 * What is wrong with an import inside the application, if anything.
 *
 * @param {string} file the importer, relative to the checkout
 * @param {string} target what it imports, likewise
 */
export function layerProblem(file, target) {
  if (!file.startsWith(SOURCE) || !target.startsWith(SOURCE)) return undefined;
  const path = target.slice(SOURCE.length);
  const [from, to] = [folderOf(file.slice(SOURCE.length)), folderOf(path)];
  const unknown = [from, to].find((folder) => !ORDER.includes(folder));
  if (unknown) return `Give ${unknown} its place in scripts/lint/application-layers.mjs.`;
  if (from === to) return undefined;
  if (ORDER.indexOf(to) > ORDER.indexOf(from)) {
    return `${from} may not import ${to}, which comes later in scripts/lint/application-layers.mjs.`;
  }
  if (!from.startsWith('cells/') || !to.startsWith('cells/') || SHARED.test(path)) return undefined;
  return `${from} may know ${to} only by its contract.ts.`;
}

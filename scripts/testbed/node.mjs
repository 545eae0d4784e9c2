import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { cachedFolder } from './cache.mjs';

export const NODE_VERSIONS = ['20', '24'];

/**
 * The path of a Node of that major version: this one, or one that npm fetches on first use.
 *
 * @param {string} major
 */
export function nodePath(major) {
  if (process.versions.node.startsWith(`${major}.`)) return process.execPath;
  const platform = `${process.platform}-${process.arch}`;
  const name = platform === 'darwin-arm64' ? `node-bin-${platform}` : `node-${platform}`;
  const folder = cachedFolder(`node-${major}`, (draft) => {
    const flags = ['--prefix', draft, '--no-save', '--no-audit', '--no-fund', '--ignore-scripts'];
    execFileSync('npm', ['install', ...flags, `${name}@${major}`], { cwd: draft, stdio: 'pipe' });
  });
  return join(folder, 'node_modules', name, 'bin/node');
}

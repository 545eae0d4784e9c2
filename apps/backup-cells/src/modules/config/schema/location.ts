import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { expandPath, type Environment } from '../../text/expand.js';

export const remoteBackends = ['sftp', 'rest', 's3', 'b2', 'azure', 'gs', 'swift', 'rclone'];
const backends = new RegExp(`^(${remoteBackends.join('|')}):`);

/** The back end of a location, as restic names it. */
export function backendOf(location: string): string {
  return backends.exec(location)?.[1] ?? 'local';
}

const placeholder = /\$[A-Za-z_({]|%[A-Za-z_]\w{2,}%|\{\{|`|<[\w-]+>/;

/** restic takes each of these for a folder, so the backup would stay on this machine. */
const mistakes: [sign: RegExp, problem: string][] = [
  [/^\w+:\/\//, 'needs the name of its back end in front, as in rest:https://host/repo.'],
  [/^[A-Za-z]:[\\/]|^\\\\|^\/\/[^/]/, 'looks like a Windows drive or share. Give its mount point.'],
  [
    /^[^/:]+@[^/]+(\/|$)|^[^/]*@.*:/,
    'looks like an SSH address. Write it as sftp:user@host:/path.',
  ],
  [
    new RegExp(`^[^/]*:|^(${remoteBackends.join('|')}|https?)//`),
    `looks remote, but starts with none of ${remoteBackends.map((it) => `${it}:`).join(' ')}.`,
  ],
  [
    /^\d+(\.\d+){3}\//,
    'looks like the address of a server. Put its back end in front, such as sftp:.',
  ],
  [placeholder, 'holds a variable that was not expanded. In the config, write it as ${NAME}.'],
  [/^~[^/]|.\/~(\/|$)/, 'holds a "~" that was not expanded. Only "~/" at the start is.'],
  [/^[\s"']/, 'starts with a space or a quote.'],
];

/** A remote location as it is, or a folder's absolute path. Throws what is wrong with it. */
export function parseLocation(text: string, dir: string, env: Environment): string {
  if (!text) throw new Error('is empty. Give a folder, or a location such as s3:….');
  if (backends.test(text)) return text;
  const folder = expandPath(text.replace(/^local:/, ''), dir, env);
  const problem = text.startsWith('local:') ? undefined : problemOf(text);
  if (!problem || existsSync(join(folder, 'config'))) return folder;
  throw new Error(`${problem} For a folder of that very name, put "local:" in front.`);
}

/** The text that `parseLocation` reads as this location, whether or not a repository is there. */
export function spellLocation(location: string): string {
  return !backends.test(location) && problemOf(location) ? `local:${location}` : location;
}

/** Whether a remote location, with its secrets masked, still holds a variable. */
export function looksUnexpanded(location: string): boolean {
  return backends.test(location) && placeholder.test(location);
}

function problemOf(text: string): string | undefined {
  return mistakes.find(([sign]) => sign.test(text))?.[1];
}

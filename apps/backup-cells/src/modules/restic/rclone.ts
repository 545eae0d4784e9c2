import { createHash } from 'node:crypto';
import { embeddedSecrets, quotedValue, unquote } from '../secrets/embedded-secrets.js';
import type { Variables } from './process.js';

const parameter = String.raw`,([\w.]+)(?:=(${quotedValue}|[^,:]*))?`;
const connectionString = new RegExp(
  String.raw`^rclone:(?<colon>:?)(?<name>[^,:]+)(?<list>(?:${parameter})+):(?<path>.*)$`,
  's',
);

/**
 * restic hands an rclone connection string to rclone as an argument, which every user can read.
 * This moves its secret parameters into the variables that rclone reads for a remote.
 */
export function withoutSecretParameters(location: string): {
  location: string;
  variables: Variables;
} {
  const { colon, name = '', list = '', path } = connectionString.exec(location)?.groups ?? {};
  const all = [...list.matchAll(new RegExp(parameter, 'g'))];
  const secret = all.filter(([text]) => embeddedSecrets(text).length > 0);
  if (secret.length === 0) return { location, variables: {} };

  // A back end's own variables would reach the remotes that it wraps, so it becomes a named remote.
  const digest = createHash('sha256').update(location).digest('hex').slice(0, 4);
  const remote = colon ? `${name.replace(/\W/g, '')}${digest}` : name;
  const settings = secret.map(([, key, value = '']) => [key, unquote(value)]);
  if (colon) settings.push(['type', name]);
  const variables = Object.fromEntries(
    settings.map(([key, value]) => [`RCLONE_CONFIG_${remote}_${key}`.toUpperCase(), value!]),
  );
  const rest = all.filter((it) => !secret.includes(it)).map(([text]) => text);
  return { location: `rclone:${remote}${rest.join('')}:${path}`, variables };
}

import { readFile } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { NeedsRestic, type ResticSettings } from './restic-settings.js';

const amazonHost = /^s3(?:[.-](?:dualstack\.)?([a-z]{2}(?:-gov)?-[a-z]+-\d+))?\.amazonaws\.com$/;
const otherHostsWithSubdomains = /^storage\.googleapis\.com$|\.aliyuncs\.com$/;

export interface Bucket {
  endpoint: URL;
  name: string;
  prefix: string;
  /** Undefined where the server must be asked. */
  region: string | undefined;
  /** The bucket's name goes in the host, and not in the path. */
  isSubdomain: boolean;
}

export function bucketOf({ address, options, env }: ResticSettings): Bucket {
  const [, scheme, host, path] = /^(?:(https?):\/\/|\/\/)?([^/@]+)\/([^?#]+)$/.exec(address) ?? [];
  if (!path) throw new NeedsRestic('its address has an unknown form');
  const endpoint = new URL(`${scheme ?? 'https'}://${host}`);
  // Only an address that is written as a URL has escapes.
  const [name = '', ...prefix] = (scheme ? decodeURIComponent(path) : path).split('/');
  const amazon = amazonHost.exec(endpoint.host);
  const lookup = options.get('bucket-lookup')?.toLowerCase() || 'auto';
  // A certificate for *.host does not cover a name with a dot.
  const prefersSubdomain =
    (amazon !== null || otherHostsWithSubdomains.test(endpoint.host)) &&
    !(endpoint.protocol === 'https:' && name.includes('.'));
  return {
    endpoint,
    name,
    prefix: prefix.join('/'),
    region: options.get('region') || env['AWS_DEFAULT_REGION'] || amazon?.[1],
    isSubdomain: lookup === 'auto' ? prefersSubdomain : lookup === 'dns',
  };
}

/** The host of a bucket, and the path to put before a key. Amazon has a host for each region. */
export function routeTo({ endpoint, name, isSubdomain }: Bucket, region: string | undefined) {
  const isRegional = region && amazonHost.test(endpoint.host);
  const host = isRegional ? `s3.dualstack.${region}.amazonaws.com` : endpoint.host;
  return isSubdomain ? { host: `${name}.${host}`, base: '/' } : { host, base: `/${name}/` };
}

export interface Credentials {
  accessKeyId: string;
  secretAccessKey: string;
  sessionToken?: string | undefined;
}

/** Looks where restic does, in its order. Roles and credential programs are left to restic. */
export async function credentialsOf({ env, cwd }: ResticSettings): Promise<Credentials> {
  if (env['RESTIC_AWS_ASSUME_ROLE_ARN']) throw new NeedsRestic('it assumes an AWS role');
  const complete = (accessKeyId?: string, secretAccessKey?: string, sessionToken?: string) =>
    accessKeyId && secretAccessKey ? { accessKeyId, secretAccessKey, sessionToken } : undefined;
  const fromVariables =
    complete(
      env['AWS_ACCESS_KEY_ID'] || env['AWS_ACCESS_KEY'],
      env['AWS_SECRET_ACCESS_KEY'] || env['AWS_SECRET_KEY'],
      env['AWS_SESSION_TOKEN'],
    ) ??
    complete(env['MINIO_ROOT_USER'], env['MINIO_ROOT_PASSWORD']) ??
    complete(env['MINIO_ACCESS_KEY'], env['MINIO_SECRET_KEY']);
  if (fromVariables) return fromVariables;

  const file = env['AWS_SHARED_CREDENTIALS_FILE'] || join(env['HOME'] ?? '/', '.aws/credentials');
  const text = await readFile(resolve(cwd, file), 'utf8').catch(() => '');
  const profile = sectionOf(text, env['AWS_PROFILE'] || 'default');
  const fromFile = complete(
    profile['aws_access_key_id'],
    profile['aws_secret_access_key'],
    profile['aws_session_token'],
  );
  if (fromFile && !profile['credential_process']) return fromFile;
  throw new NeedsRestic('its access key is in neither a variable nor the AWS credentials file');
}

function sectionOf(ini: string, wanted: string): Record<string, string> {
  const values: Record<string, string> = {};
  let section: string | undefined;
  for (const line of ini.split('\n')) {
    section = /^\s*\[(.*?)\]/.exec(line)?.[1] ?? section;
    const [, key, value] = /^\s*(\w+)\s*[=:]\s*["']?([^\s"'#;]*)/.exec(line) ?? [];
    if (key && section === wanted) values[key] = value!;
  }
  return values;
}

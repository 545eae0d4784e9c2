import type { OutgoingHttpHeaders } from 'node:http';
import { posix } from 'node:path';
import aws4 from 'aws4';
import { Failure } from '../../../modules/errors/failure.js';
import { httpClient, rangeHeader, readBody, type Reply } from './http-client.js';
import { remoteStore } from './remote-store.js';
import type { ResticSettings } from './restic-settings.js';
import { bucketOf, credentialsOf, routeTo } from './s3-settings.js';
import { layoutPath, type Store } from './store.js';

/** The first three are honoured. The others concern uploads, retries and cold storage. */
export const s3Options = [
  'region',
  'bucket-lookup',
  'list-objects-v1',
  'storage-class',
  'retries',
  'enable-restore',
  'restore-days',
  'restore-timeout',
  'restore-tier',
];

const defaultRegion = 'us-east-1';
const maxXmlBytes = 2 ** 24;
/** A page has up to 1,000 keys. */
const maxPages = 2000;

/** Reads a bucket of Amazon S3, or of a server that speaks its protocol. */
export async function s3Store(settings: ResticSettings): Promise<Store> {
  const bucket = bucketOf(settings);
  const server = bucket.endpoint.host;
  const listsV1 = /^(1|t|true)$/i.test(settings.options.get('list-objects-v1') ?? '');
  let credentials = await credentialsOf(settings);
  let { region } = bucket;
  const client = httpClient(bucket.endpoint, settings);

  function send(target: string, headers: OutgoingHttpHeaders = {}): Promise<Reply> {
    const { host, base } = routeTo(bucket, region);
    const path = base + target;
    const request = { host, path, headers, service: 's3', region: region ?? defaultRegion };
    return client.get(host, path, aws4.sign(request, credentials).headers!);
  }

  /** A key that may not ask for the region is often told it in the refusal. */
  async function askRegion(): Promise<string> {
    const reply = await send('?location=');
    const xml = await xmlOf(reply);
    if (isTemporary(reply)) throw await errorOf(reply, xml);
    const [named] = [...textsOf(xml, 'LocationConstraint'), ...textsOf(xml, 'Region')];
    const found = named || String(reply.headers['x-amz-bucket-region'] ?? defaultRegion);
    if (!/^[\w-]+$/.test(found)) throw new Failure('failed', `${server} names no valid region.`);
    return found === 'EU' ? 'eu-west-1' : found;
  }

  async function errorOf(reply: Reply, xml: string): Promise<Error> {
    const words = [...textsOf(xml, 'Code'), ...textsOf(xml, 'Message')].join(': ').slice(0, 300);
    const answer = `answered ${reply.status} ${words}`.trim().replace(/\.$/, '');
    // Another program may have renewed a temporary key in the credentials file.
    const before = credentials;
    credentials = await credentialsOf(settings).catch(() => before);
    const isRenewed = JSON.stringify(before) !== JSON.stringify(credentials);
    return isTemporary(reply) || isRenewed
      ? new Error(`it ${answer}`)
      : new Failure('failed', `The server ${server} ${answer}.`);
  }

  async function list(folder: string): Promise<string[]> {
    region ??= await askRegion();
    const prefix = posix.join(bucket.prefix, `${folder}/`);
    const query = `?delimiter=%2F${listsV1 ? '' : '&list-type=2'}&prefix=${escape(prefix)}`;
    const names: string[] = [];
    for (let pages = 0, next = ''; pages < maxPages; pages++) {
      const reply = await send(query + next);
      const xml = await xmlOf(reply);
      if (!xml.includes('</ListBucketResult>')) throw await errorOf(reply, xml);
      const keys = textsOf(xml, 'Key');
      for (const key of keys) names.push(posix.basename(key));
      if (textsOf(xml, 'IsTruncated')[0] !== 'true') return names;
      next = listsV1
        ? `&marker=${escape(textsOf(xml, 'NextMarker')[0] ?? keys.at(-1) ?? '')}`
        : `&continuation-token=${escape(textsOf(xml, 'NextContinuationToken')[0] ?? '')}`;
    }
    throw new Failure('failed', `The server ${server} lists ${prefix} without end.`);
  }

  async function read(path: string, offset: number, length: number) {
    region ??= await askRegion();
    const key = posix.join(bucket.prefix, layoutPath(path)).split('/').map(escape).join('/');
    const reply = await send(key, rangeHeader(path, offset, length));
    if (reply.status === 200 || reply.status === 206) return readBody(reply, offset, length);
    const xml = await xmlOf(reply);
    if (reply.status === 404) return undefined;
    if (reply.status === 416) return Buffer.alloc(0);
    throw await errorOf(reply, xml);
  }

  return remoteStore({ list, read, close: client.close }, server, settings.connections ?? 16);
}

function isTemporary({ status }: Reply): boolean {
  return status >= 500 || status === 429 || status === 408;
}

/** RFC 3986's escaping, which is the one that a signature covers. */
function escape(text: string): string {
  const hex = (mark: string) => `%${mark.charCodeAt(0).toString(16).toUpperCase()}`;
  return encodeURIComponent(text).replace(/[!'()*]/g, hex);
}

async function xmlOf(reply: Reply): Promise<string> {
  return (await readBody(reply, 0, maxXmlBytes)).toString();
}

const entities: Record<string, string> = { amp: '&', lt: '<', gt: '>', quot: '"', apos: "'" };

/** The text of each element of this name. S3's answers are flat enough to need no parser. */
function textsOf(xml: string, element: string): string[] {
  return [...xml.matchAll(new RegExp(`<${element}(?:\\s[^<>]*)?>([^<]*)</`, 'g'))].map(([, text]) =>
    text!.replace(/&(?:#(x?[\da-f]{1,5})|(\w+));/gi, (all, code?: string, name?: string) =>
      code ? String.fromCodePoint(Number(`0${code}`) || 0) : (entities[name!] ?? all),
    ),
  );
}

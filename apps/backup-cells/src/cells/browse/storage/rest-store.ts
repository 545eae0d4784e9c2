import type { OutgoingHttpHeaders } from 'node:http';
import { unescape } from 'node:querystring';
import { z } from 'zod';
import { Failure } from '../../../modules/errors/failure.js';
import { httpClient, rangeHeader, readBody, type Reply } from './http-client.js';
import { remoteStore } from './remote-store.js';
import { NeedsRestic, type ResticSettings } from './restic-settings.js';
import type { Files, Store } from './store.js';

const maxListBytes = 2 ** 27;
const listing = z.array(z.union([z.string(), z.object({ name: z.string() })])).nullable();

/** Reads from a restic REST server. A login in the URL wins over the variables. */
export function restStore(settings: ResticSettings): Store {
  const { address, env, connections = 8 } = settings;
  if (!/^https?:\/\//.test(address) || !URL.canParse(address)) {
    throw new NeedsRestic('its address is no HTTP URL');
  }
  const url = new URL(address);
  const login =
    url.username || url.password
      ? `${unescape(url.username)}:${unescape(url.password)}`
      : `${env['RESTIC_REST_USERNAME'] ?? ''}:${env['RESTIC_REST_PASSWORD'] ?? ''}`;
  const auth = login !== ':' && { authorization: `Basic ${Buffer.from(login).toString('base64')}` };
  const base = url.pathname.replace(/\/?$/, '/');
  const client = httpClient(url, settings);
  const files = restFiles(url.host, (path, headers) =>
    client.get(url.host, base + path, { ...headers, ...auth }),
  );
  return remoteStore({ ...files, close: client.close }, url.host, connections);
}

/** restic's REST protocol, over any way to make a GET request. */
export function restFiles(
  server: string,
  get: (path: string, headers: OutgoingHttpHeaders) => Promise<Reply>,
): Files {
  async function list(folder: string): Promise<string[]> {
    // rclone refuses the list's first version.
    const reply = await get(`${folder}/`, { accept: 'application/vnd.x.restic.rest.v2' });
    if (reply.status !== 200) {
      reply.body.resume();
      if (reply.status === 404 && !isFromRclone(reply)) return [];
      throw errorOf(reply);
    }
    const body = await readBody(reply, 0, maxListBytes);
    try {
      const entries = listing.parse(JSON.parse(body.toString())) ?? [];
      return entries.map((entry) => (typeof entry === 'string' ? entry : entry.name));
    } catch {
      throw new Failure('failed', `The server ${server} does not speak restic's protocol.`);
    }
  }

  async function read(path: string, offset: number, length: number, isRepeat = false) {
    const reply = await get(path, rangeHeader(path, offset, length));
    if (reply.status === 200 || reply.status === 206) return readBody(reply, offset, length);
    reply.body.resume();
    if (reply.status === 416) return Buffer.alloc(0);
    if (reply.status !== 404) throw errorOf(reply);
    if (isRepeat || !isFromRclone(reply)) return undefined;
    await list('keys');
    return read(path, offset, length, true);
  }

  function errorOf({ status }: Reply): Error {
    return status === 401 || status === 403
      ? new Failure('failed', `The server ${server} refused the login (${status}).`)
      : new Error(`it answered ${status}`);
  }

  return { list, read };
}

/**
 * rclone also answers 404 when it cannot reach its remote. So a file counts as missing only if the
 * remote can be listed, and an outage is not reported as damage.
 */
function isFromRclone({ headers }: Reply): boolean {
  return String(headers['server']).startsWith('rclone/');
}

import http, { type IncomingMessage } from 'node:http';
import https from 'node:https';
import { unescape } from 'node:querystring';
import { setTimeout as sleep } from 'node:timers/promises';
import { z } from 'zod';
import { Failure, messageOf } from '../../../modules/errors/failure.js';
import type { Store } from './store.js';

const stallMilliseconds = 60_000;
const retryDelays = [100, 1000];
const maxListBytes = 2 ** 27;
const listing = z.array(z.union([z.string(), z.object({ name: z.string() })])).nullable();

export interface Login {
  username?: string | undefined;
  password?: string | undefined;
}

/** Reads from a restic REST server. A login in the URL wins over the one given. */
export function restStore(location: URL, login: Login = {}): Store {
  const base = new URL(location.pathname.replace(/\/?$/, '/'), location.origin);
  const auth =
    location.username || location.password
      ? `${unescape(location.username)}:${unescape(location.password)}`
      : login.username && `${login.username}:${login.password ?? ''}`;
  const client = base.protocol === 'https:' ? https : http;
  const agent = new client.Agent({ keepAlive: true, maxSockets: 8 });
  const closing = new AbortController();

  async function attempt(path: string, offset: number, length: number, ranged: boolean) {
    const headers = ranged ? { range: `bytes=${offset}-${offset + length - 1}` } : {};
    const response = await new Promise<IncomingMessage>((resolve, reject) => {
      const options = { agent, auth, headers, timeout: stallMilliseconds };
      const request = client.get(new URL(path, base), options, resolve);
      request.on('error', reject).on('timeout', () => request.destroy(new Error('it stalled')));
    });
    const status = response.statusCode ?? 0;
    if (status === 200 || status === 206) {
      return readBody(response, status === 200 ? offset : 0, length);
    }
    response.resume();
    if (status === 404) return undefined;
    if (status === 416) return Buffer.alloc(0);
    if (status === 401 || status === 403) {
      throw new Failure('failed', `The server ${base.host} refused the login (${status}).`);
    }
    throw new Error(`it answered ${status}`);
  }

  async function get(...request: Parameters<typeof attempt>): Promise<Buffer | undefined> {
    for (let tries = 0; ; tries++) {
      try {
        return await attempt(...request);
      } catch (error) {
        if (error instanceof Failure) throw error;
        const delay = retryDelays[tries];
        if (delay === undefined || closing.signal.aborted) {
          throw new Failure('network', `Cannot read from ${base.host}: ${messageOf(error)}.`);
        }
        await sleep(delay);
      }
    }
  }

  return {
    async list(folder) {
      const body = await get(`${folder}/`, 0, maxListBytes, false);
      try {
        const entries = body ? listing.parse(JSON.parse(body.toString())) : [];
        return (entries ?? []).map((entry) => (typeof entry === 'string' ? entry : entry.name));
      } catch {
        throw new Failure('failed', `The server ${base.host} does not speak restic's protocol.`);
      }
    },
    read: (path, offset, length) => get(path, offset, length, path.startsWith('data/')),
    close() {
      closing.abort();
      agent.destroy();
    },
  };
}

/** Holds no more than `length` bytes, whatever the server sends. */
async function readBody(body: AsyncIterable<Buffer>, skip: number, length: number) {
  const chunks: Buffer[] = [];
  let seen = 0;
  for await (const chunk of body) {
    if (seen + chunk.length > skip) {
      chunks.push(chunk.subarray(Math.max(skip - seen, 0), skip + length - seen));
    }
    seen += chunk.length;
    if (seen > skip + length) break;
  }
  return Buffer.concat(chunks);
}

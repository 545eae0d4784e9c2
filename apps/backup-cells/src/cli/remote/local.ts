import { request, type IncomingMessage } from 'node:http';
import { createInterface } from 'node:readline';
import { IRS } from '@cellwork/net';
import { failureOf } from '../../modules/errors/failure-reply.js';
import { Failure, messageOf } from '../../modules/errors/failure.js';
import { findDaemon, type Presence } from '../../modules/state/daemon-presence.js';
import { apiBase, apiRoutes } from '../../server/web/api.js';
import type { Invocation } from '../invocation.js';
import { checkAnswer, type DaemonClient } from './client.js';

export async function localDaemon(invocation: Invocation): Promise<Presence> {
  const { stateDir } = await invocation.config();
  const daemon = await findDaemon(stateDir);
  if (daemon) return daemon;
  throw new Failure('failed', `No daemon is running on ${stateDir}.`);
}

/** Reaches this machine's daemon by its JSON API. */
export function localClient(invocation: Invocation): DaemonClient {
  return async (route, body, { signal, onProgress } = {}) => {
    const { url, token } = await localDaemon(invocation);
    const { method, path } = apiRoutes.find((each) => each.route.name === route.name)!;
    const target = url + apiBase + path.replace(':id', encodeURIComponent(Object(body).id));
    const headers = { authorization: `Bearer ${token}`, accept: 'text/event-stream' };
    try {
      const response = await new Promise<IncomingMessage>((resolve, reject) => {
        request(target, { method, headers, signal, agent: false }, resolve)
          .on('error', reject)
          .end();
      });
      return await checkAnswer(route, await resultOf(response, onProgress));
    } catch (error) {
      if (signal?.aborted) throw new Failure('interrupted', 'Interrupted.');
      if (error instanceof IRS || error instanceof Failure) throw failureOf(error);
      throw new Failure('network', `The daemon at ${url} does not answer: ${messageOf(error)}`);
    }
  };
}

/** Reads server-sent events: any number of `progress`, then one `result` or `error`. */
async function resultOf(response: IncomingMessage, onProgress?: (value: unknown) => void) {
  let event = '';
  for await (const line of createInterface({ input: response })) {
    if (line.startsWith('event: ')) event = line.slice(7);
    if (!line.startsWith('data: ')) continue;
    const data = JSON.parse(line.slice(6));
    if (event === 'result') return data as unknown;
    if (event === 'error') throw new IRS({ status: data.status }, data.body);
    onProgress?.(data);
  }
  if (response.statusCode === 200) throw new Error('the connection was cut');
  throw new Failure('failed', `The daemon answered with the status ${response.statusCode}.`);
}

import { request, type IncomingMessage } from 'node:http';
import { Readable } from 'node:stream';
import { IRS, type Route } from '@cellwork/net';
import { createClient, HttpError } from '@cellwork/net/client';
import { failureOf } from '../../modules/errors/failure-reply.js';
import { Failure, messageOf } from '../../modules/errors/failure.js';
import { findDaemon, type Presence } from '../../modules/state/daemon-presence.js';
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
    const headers = { authorization: `Bearer ${token}` };
    const client = createClient({ url, headers, fetch: plainFetch });
    try {
      return await checkAnswer(
        route,
        await client.call<Route>(route, body, { signal, onProgress }),
      );
    } catch (error) {
      if (signal?.aborted) throw new Failure('interrupted', 'Interrupted.');
      if (error instanceof HttpError)
        throw failureOf(new IRS({ status: error.status }, error.body));
      if (error instanceof Failure) throw error;
      throw new Failure('network', `The daemon at ${url} does not answer: ${messageOf(error)}`);
    }
  };
}

/** Node's `fetch` refuses ports such as 10080, and gives up on a job that is silent for long. */
async function plainFetch(sent: Request): Promise<Response> {
  const { url, method, signal } = sent;
  const options = { method, signal, headers: Object.fromEntries(sent.headers), agent: false };
  const body = await sent.text();
  const answer = await new Promise<IncomingMessage>((resolve, reject) => {
    request(url, options, resolve).on('error', reject).end(body);
  });
  const init = { status: answer.statusCode, headers: answer.headers as Record<string, string> };
  return new Response(Readable.toWeb(answer), init);
}

import { request as http, type IncomingMessage } from 'node:http';
import { request as https } from 'node:https';
import { decoded, type Destination, type WebDestination } from '../config/schema/destination.js';
import { messageOf } from '../errors/failure.js';
import type { Secrets } from '../secrets/secrets.js';
import { cut } from './fit.js';
import { Undelivered, type Notification } from './notification.js';
import { faultOf, type WebReply } from './replies.js';
import { requestsFor, type WebRequest } from './requests.js';

export const attemptMs = 15_000;
const longestReply = 16_384;

interface Attempt {
  /** The same at each attempt for one notification. */
  id: string;
  secrets: Secrets;
  signal?: AbortSignal;
  /** The Telegram chats that have the notification. They are skipped, and those that get it are added. */
  reached?: Set<string>;
}

/** Makes one attempt. Gives why it failed, with no secret in the words, or undefined. */
export async function sendNotification(
  destination: Destination,
  notification: Notification,
  { id, secrets, signal, reached = new Set() }: Attempt,
): Promise<Undelivered | undefined> {
  const stop = new AbortController();
  const abort = () => stop.abort();
  const timer = setTimeout(abort, attemptMs);
  signal?.addEventListener('abort', abort);
  try {
    signal?.throwIfAborted();
    if (destination.service !== 'email')
      await post(destination, notification, id, stop.signal, reached);
    else await (await import('./mail.js')).sendMail(destination, notification, id, stop.signal);
    return undefined;
  } catch (error) {
    const why = stop.signal.aborted
      ? 'did not answer in time'
      : `cannot be reached: ${messageOf(error)}`;
    const fault = error instanceof Undelivered ? error : new Undelivered(why, 'down');
    const message = cut(secrets.redact(`${destination.service} ${fault.message}`), 300);
    return new Undelivered(message, fault.kind, fault.retryAfterMs);
  } finally {
    clearTimeout(timer);
    signal?.removeEventListener('abort', abort);
  }
}

/** One chat that refuses a notification, or asks for a pause, does not keep it from the others. */
async function post(
  destination: WebDestination,
  notification: Notification,
  id: string,
  signal: AbortSignal,
  reached: Set<string>,
) {
  const faults: Undelivered[] = [];
  for (const [index, request] of requestsFor(destination, notification, id).entries()) {
    const chat = destination.service === 'telegram' ? destination.chat[index] : undefined;
    if (chat && reached.has(chat)) continue;
    let reply = await exchange(request, signal);
    // A mistake in a template's markup must not lose the notification.
    if (
      destination.service === 'telegram' &&
      reply.status === 400 &&
      reply.body.includes("can't parse entities")
    ) {
      const plain = requestsFor({ ...destination, format: 'text' }, notification, id);
      reply = await exchange(plain[index]!, signal);
    }
    const fault = faultOf(destination.service, reply);
    if (fault) faults.push(fault);
    else if (chat) reached.add(chat);
  }
  const fault = faults.find(({ kind }) => kind !== 'refused') ?? faults[0];
  if (fault) throw fault;
}

async function exchange(
  { url, method, headers, body }: WebRequest,
  signal: AbortSignal,
): Promise<WebReply> {
  const target = new URL(url);
  const auth =
    target.username || target.password
      ? decoded(`${target.username}:${target.password}`)
      : undefined;
  target.username = target.password = '';
  const response = await new Promise<IncomingMessage>((resolve, reject) => {
    const options = {
      method,
      auth,
      signal,
      agent: false,
      headers: { 'user-agent': 'backup-cells', ...headers },
    };
    (target.protocol === 'https:' ? https : http)(target, options, resolve)
      .on('error', reject)
      .end(body);
  });
  let text = '';
  for await (const chunk of response.setEncoding('utf8')) {
    if ((text += chunk).length > longestReply) break;
  }
  return {
    status: response.statusCode ?? 0,
    retryAfter: response.headers['retry-after'],
    body: text,
  };
}

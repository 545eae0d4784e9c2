import { request as http, type IncomingMessage } from 'node:http';
import { request as https } from 'node:https';
import type { Secrets } from '../../../config/secrets.js';
import { messageOf } from '../../../runs/failure.js';
import { decoded, type Destination } from './destination.js';
import { cut } from './fit.js';
import { Undelivered, type Notice } from './notice.js';
import { faultOf, type WebReply } from './replies.js';
import { requestsFor, type WebRequest } from './requests.js';

export const attemptMs = 15_000;
const longestReply = 16_384;

/** Makes one attempt. Gives why it failed, with no secret in the words, or undefined. */
export async function sendNotice(
  destination: Destination,
  notice: Notice,
  { id, signal, secrets }: { id: string; signal: AbortSignal; secrets: Secrets },
): Promise<Undelivered | undefined> {
  try {
    if (destination.service === 'email') {
      const { sendMail } = await import('./mail.js');
      await sendMail(destination, notice, id, signal);
      return undefined;
    }
    for (const request of requestsFor(destination, notice, id)) {
      const fault = faultOf(destination.service, await exchange(request, signal));
      if (fault) throw fault;
    }
    return undefined;
  } catch (error) {
    const why = signal.aborted
      ? 'did not answer in time'
      : `cannot be reached: ${messageOf(error)}`;
    const fault = error instanceof Undelivered ? error : new Undelivered(why, 'down');
    const message = cut(secrets.redact(`${destination.service} ${fault.message}`), 300);
    return new Undelivered(message, fault.kind, fault.retryAfterMs);
  }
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

import type { WebDestination } from '../config/schema/destination.js';
import { printable } from '../text/format.js';
import { Undelivered } from './notification.js';

export interface WebReply {
  status: number;
  retryAfter: string | undefined;
  body: string;
}

const longestWaitMs = 86_400_000;
const usualWaitMs = 60_000;
const temporarySlackErrors = /^(internal_error|fatal_error|service_unavailable|request_timeout)$/;

/** Why a reply means that the notification did not arrive, or undefined where it did. */
export function faultOf(
  service: WebDestination['service'],
  reply: WebReply,
): Undelivered | undefined {
  const { status, body } = reply;
  const json: { ok?: unknown; error?: unknown } = jsonOf(body);
  const said = `answered ${status} ${printable(body.replace(/\s+/g, ' '))}`.trim();
  if (status === 429) return new Undelivered(said, 'limited', waitOf(reply) ?? usualWaitMs);
  if (status === 408 || status === 425 || status >= 500) {
    return new Undelivered(said, 'down', waitOf(reply));
  }
  if (status >= 400) return new Undelivered(said, 'refused');
  // Following it would turn the POST into a GET, or take a token to another host.
  if (status >= 300)
    return new Undelivered(`answered ${status}. Give the URL that it redirects to`, 'refused');

  // These say 200 to a message that they have not taken.
  if (service === 'healthchecks' && body.includes('(rate limited)')) {
    return new Undelivered(said, 'limited', usualWaitMs);
  }
  if (service === 'healthchecks' && body.includes('(not found)'))
    return new Undelivered(said, 'refused');
  if (service === 'slack' && /^rate_?limited$/.test(String(json.error))) {
    return new Undelivered(said, 'limited', waitOf(reply) ?? usualWaitMs);
  }
  if ((service === 'slack' || service === 'telegram') && json.ok === false) {
    return new Undelivered(
      said,
      temporarySlackErrors.test(String(json.error)) ? 'down' : 'refused',
    );
  }
  return undefined;
}

/** Discord gives seconds as `retry_after`, Telegram under `parameters`, and others in the header. */
function waitOf({ retryAfter, body }: WebReply): number | undefined {
  const json: { retry_after?: unknown; parameters?: { retry_after?: unknown } } = jsonOf(body);
  const seconds = Number(json.retry_after ?? json.parameters?.retry_after ?? retryAfter);
  const wait = Number.isNaN(seconds) ? Date.parse(retryAfter ?? '') - Date.now() : seconds * 1000;
  return Number.isNaN(wait) ? undefined : Math.min(Math.max(Math.ceil(wait), 250), longestWaitMs);
}

function jsonOf(body: string): object {
  try {
    return Object(JSON.parse(body));
  } catch {
    return {};
  }
}

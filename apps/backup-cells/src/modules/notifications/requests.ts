import type * as to from '../config/schema/destination.js';
import { levelOf } from '../records/hook-event.js';
import type { Piece } from '../templates/execute.js';
import { textOf } from '../templates/template.js';
import { bytes, cut, escapes, fit } from './fit.js';
import type { Notification } from './notification.js';

export interface WebRequest {
  url: string;
  method: string;
  headers: Record<string, string>;
  body?: string;
}

const plainText = 'text/plain; charset=utf-8';
const titleLength = 250;

/** What is sent for a notification, within the service's limits. `id` is the same at every attempt. */
export function requestsFor(
  destination: to.WebDestination,
  notification: Notification,
  id: string,
): WebRequest[] {
  switch (destination.service) {
    case 'slack':
      return [slack(destination, notification)];
    case 'discord':
      return [discord(destination, notification)];
    case 'gotify':
      return [gotify(destination, notification)];
    case 'ntfy':
      return [ntfy(destination, notification)];
    case 'telegram':
      return destination.chat.map((chat) => telegram(destination, chat, notification));
    case 'healthchecks':
      return [healthchecks(destination, notification)];
    case 'webhook':
      return [webhook(destination, notification, id)];
  }
}

function json(url: string | URL, body: object, headers: Record<string, string> = {}): WebRequest {
  return {
    url: String(url),
    method: 'POST',
    headers: { 'content-type': 'application/json; charset=utf-8', ...headers },
    body: JSON.stringify(body),
  };
}

function bearer(token: string | undefined): Record<string, string> {
  return token ? { authorization: `Bearer ${token}` } : {};
}

function below(base: string, path: string): URL {
  const url = new URL(base);
  url.pathname = url.pathname.replace(/\/*$/, '') + path;
  return url;
}

/** For a service whose messages have no title. */
function titled({ title, hasOwnTitle, message }: Notification): Piece[] {
  return hasOwnTitle ? [{ text: `${title}\n`, isData: true }, ...message] : message;
}

function slack({ url, token, extra, color }: to.Slack, notification: Notification): WebRequest {
  const mrkdwn = notification.message.some(
    ({ text, isData }) => !isData && /[*_~`]|^>/m.test(text),
  );
  // Slack cannot escape these marks, but ignores one that stands between zero-width spaces.
  const escape = (text: string) =>
    escapes.slack(mrkdwn ? text.replace(/[*_~`]/g, '\u200B$&\u200B') : text);
  const text = fit(titled(notification), { max: 4000, escape });
  const content = color
    ? { attachments: [{ color, text, fallback: text, mrkdwn_in: mrkdwn ? ['text'] : [] }] }
    : { text, mrkdwn };
  return json(url, { ...extra, ...content, unfurl_links: false }, bearer(token));
}

function discord(destination: to.Discord, notification: Notification): WebRequest {
  const url = new URL(destination.url);
  // The version that Discord takes for a URL with none may give `retry_after` in milliseconds.
  if (/(^|\.)discord(app)?\.com$/.test(url.hostname)) {
    url.pathname = url.pathname.replace(/^\/api(\/v\d+)?\//, '/api/v10/');
  }
  // Without this, Discord answers 204 even for a message that it drops.
  url.searchParams.set('wait', 'true');
  const payload = (destination.isJson && objectIn(textOf(notification.message))) || {
    content: fit(titled(notification), { max: 2000, escape: escapes.discord }),
  };
  const body = { ...destination.extra, allowed_mentions: { parse: [] }, ...payload };
  // Discord may block a client that does not name itself in this form.
  return json(url, body, { 'user-agent': 'DiscordBot (backup-cells, 1)' });
}

/** A text that is no JSON object, as the default message is, then goes out as it is. */
function objectIn(text: string): object | undefined {
  try {
    return text.trimStart().startsWith('{') ? (JSON.parse(text) as object) : undefined;
  } catch {
    return undefined;
  }
}

function gotify({ url, token, priority }: to.Gotify, notification: Notification): WebRequest {
  const byLevel = { error: 8, warning: 5, start: 2, success: 2, info: 2 };
  const body = {
    title: cut(notification.title, titleLength),
    message: fit(notification.message, { max: 60_000, size: bytes }),
    priority: priority ?? byLevel[levelOf(notification.event)],
  };
  return json(below(url, '/message'), body, { 'x-gotify-key': token });
}

/** As JSON to the server's root, since a header cannot hold every title. */
function ntfy(destination: to.Ntfy, notification: Notification): WebRequest {
  const url = new URL(destination.url);
  const [, root, topic] = /^(.*\/)([^/]+)\/?$/.exec(url.pathname)!;
  url.pathname = root!;
  const level = levelOf(notification.event);
  const emoji = { error: 'rotating_light', warning: 'warning', success: 'white_check_mark' };
  const body = {
    ...destination.extra,
    topic,
    title: cut(notification.title, titleLength),
    // From 4,096 bytes on it would be an attachment, and the whole JSON may have twice that.
    message: fit(notification.message, {
      max: 4095,
      size: (text) => bytes(JSON.stringify(text)) - 2,
      escape: destination.markdown ? escapes.discord : escapes.text,
    }),
    markdown: destination.markdown,
    priority: destination.priority ?? (level === 'error' ? 4 : 3),
    tags: destination.tags ?? (level === 'start' || level === 'info' ? [] : [emoji[level]]),
  };
  return json(url, body, { ...destination.headers, ...bearer(destination.token) });
}

function telegram(destination: to.Telegram, chat: string, notification: Notification): WebRequest {
  const { api_url, token, format, silent, preview } = destination;
  const [chat_id, thread] = chat.split(':');
  const modes = { text: undefined, html: 'HTML', markdown: 'Markdown', markdownv2: 'MarkdownV2' };
  return json(below(api_url, `/bot${token}/sendMessage`), {
    chat_id,
    message_thread_id: thread ? Number(thread) : undefined,
    text: fit(titled(notification), { max: 4096, escape: escapes[format] }),
    parse_mode: modes[format],
    disable_notification: silent || undefined,
    link_preview_options: { is_disabled: !preview },
  });
}

function healthchecks(destination: to.Healthchecks, notification: Notification): WebRequest {
  const { event } = notification;
  const level = levelOf(event);
  // A run with warnings counts as done unless its snapshot is not sound.
  const isUnsound =
    level === 'warning' && [event.run, ...event.runs].some((run) => run?.details.sound === false);
  const isNews = level === 'info' || (level === 'warning' && !event.status);
  const signal =
    level === 'error' || isUnsound ? '/fail' : level === 'start' ? '/start' : isNews ? '/log' : '';
  const url = below(destination.url, signal);
  // It pairs a start with its end, and Healthchecks refuses one that is no UUID.
  if (event.status && /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/.test(event.id)) {
    url.searchParams.set('rid', event.id);
  }
  // A self-hosted server keeps less by default, and cuts off the end.
  const max = url.hostname === 'hc-ping.com' ? 100_000 : 10_000;
  const body = fit(titled(notification), { max, size: bytes });
  return { url: String(url), method: 'POST', headers: { 'content-type': plainText }, body };
}

function webhook(
  { url, method, headers, body }: to.Webhook,
  notification: Notification,
  id: string,
): WebRequest {
  const { title, event } = notification;
  const text = textOf(notification.message);
  let content = text;
  if (body === 'event') content = JSON.stringify({ ...event, title, text });
  else if (body !== 'message') {
    content = JSON.stringify({ [body.title]: title, [body.message]: text, ...body.extra });
  }
  return {
    url,
    method,
    headers: {
      'content-type': body === 'message' ? plainText : 'application/json',
      'idempotency-key': id,
      // Node sets them in turn, so these replace the two above in any letter case.
      ...headers,
    },
    body: method === 'GET' ? undefined : content,
  };
}

/** How a service reads the text that a template has outside its actions. */
export type Markup = 'text' | 'html' | 'markdown' | 'markdownv2';

export interface Slack {
  service: 'slack';
  url: string;
  /** A bot's token, for chat.postMessage in place of an incoming webhook. */
  token?: string;
  extra?: Record<string, string | undefined>;
  color?: string;
}

export interface Discord {
  service: 'discord';
  url: string;
  /** The message is the whole payload, as JSON. */
  isJson?: boolean;
  extra?: Record<string, string | undefined>;
}

export interface Gotify {
  service: 'gotify';
  url: string;
  token: string;
  priority?: number;
}

export interface Ntfy {
  service: 'ntfy';
  /** Ends with the topic. */
  url: string;
  token?: string;
  priority?: number;
  tags?: string[];
  markdown?: boolean;
  headers?: Record<string, string>;
  extra?: Record<string, string | undefined>;
}

export interface Telegram {
  service: 'telegram';
  api_url: string;
  token: string;
  /** Each an id or an @name, with `:thread` after it for a topic. */
  chat: string[];
  format: Markup;
  silent?: boolean;
  preview?: boolean;
}

export interface Healthchecks {
  service: 'healthchecks';
  url: string;
}

export interface Webhook {
  service: 'webhook';
  url: string;
  method: string;
  headers: Record<string, string>;
  body: 'event' | 'message' | { title: string; message: string; extra: Record<string, string> };
}

export interface Email {
  service: 'email';
  /** smtp://user:password@host:port, or smtps:// for TLS from the first byte. */
  url: string;
  from: string;
  to: string[];
  /** `offered`: wherever the server offers it, even on this machine. */
  starttls?: boolean | 'offered';
  /** Default: the first that the server offers. */
  auth?: 'LOGIN' | 'CRAM-MD5' | 'XOAUTH2';
  /** The name to give in EHLO. Default: this machine's. */
  clientHost?: string;
  format?: Markup;
}

export type WebDestination = Slack | Discord | Gotify | Ntfy | Telegram | Healthchecks | Webhook;

/** Where a notification goes, whether the config gave it key by key or as a Shoutrrr URL. */
export type Destination = WebDestination | Email;

export const telegramApi = 'https://api.telegram.org';

/** Decodes a part of a URL, in which a stray % is taken as itself. */
export function decoded(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

/** The parts of a destination that let a stranger send to it, or read from it. */
export function secretsOf(destination: Destination): string[] {
  const token = 'token' in destination ? destination.token : undefined;
  if (destination.service === 'telegram') return [destination.token];
  const { password, pathname, searchParams } = new URL(destination.url);
  const headers = 'headers' in destination ? Object.entries(destination.headers ?? {}) : [];
  // Words such as "backups" or "webhook" are no secrets, and masking them would garble every log.
  const looksRandom = (part: string) => part.length >= 16 && /\d/.test(part);
  return [
    token ?? '',
    password,
    decoded(password),
    token || destination.service === 'email' ? '' : destination.url,
    ...[...pathname.split('/'), ...searchParams.values()].filter(looksRandom),
    ...headers
      .filter(([name]) => /auth|token|key|secret|cookie|signature/i.test(name))
      .map(([, value]) => value.replace(/^(Basic|Bearer|Token) +/i, '')),
  ];
}

/** Says what is wrong with a destination, in words that repeat none of it. */
export function problemOf(destination: Destination): string | undefined {
  if ('token' in destination && !/^[!-~]*$/.test(destination.token ?? '')) {
    return 'has a token with a space or a special character in it. Copy it again.';
  }
  switch (destination.service) {
    case 'telegram':
      if (!/^\d+:[\w-]+$/.test(destination.token)) return 'needs a token like 123456:ABC-DEF.';
      return destination.chat.length > 0 &&
        destination.chat.every((chat) => /^(-?\d+|@\w+)(:\d+)?$/.test(chat))
        ? undefined
        : 'needs a chat, given as its number or as "@name".';
    case 'ntfy':
      return /\/[\w-]{1,64}\/?$/.test(new URL(destination.url).pathname)
        ? undefined
        : 'needs a URL that ends with the topic: up to 64 letters, digits, "_" and "-".';
    case 'email':
      if (!/^[\w.:[\]-]*$/.test(destination.clientHost ?? ''))
        return 'needs a host name for "clienthost".';
      return destination.to.length > 0 &&
        [destination.from, ...destination.to].every((address) =>
          /^[^\r\n]+@[^\r\n]+$/.test(address),
        )
        ? undefined
        : 'needs an e-mail address for "from", and at least one for "to".';
    case 'webhook':
      if (!/^[A-Z]+$/.test(destination.method)) return 'needs an HTTP method such as POST.';
      return Object.entries(destination.headers).every(
        ([name, value]) => /^[\w.-]+$/.test(name) && /^[ -~]*$/.test(value),
      )
        ? undefined
        : 'has a header that is not one line of ASCII.';
    default:
      return undefined;
  }
}

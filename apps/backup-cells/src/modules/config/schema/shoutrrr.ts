import { suggestion } from '../../text/nearest.js';
import { decoded, telegramApi, type Destination, type Email, type Markup } from './destination.js';

/** A Shoutrrr URL in parts. Its parameters are named in any letter case. */
class Address {
  readonly scheme: string;
  readonly user: string;
  readonly password: string;
  /** As typed, with an @ after it where there is one. */
  readonly credentials: string;
  readonly host: string;
  readonly path: string;
  readonly unread: [string, string][];

  constructor(text: string) {
    // The URL class would change the case of a host that is really a token or a channel.
    const match = /^([a-z+]+):\/\/(?:([^/?]*)@)?([^/?@]*)([^?]*)(?:\?(.*))?$/.exec(text);
    if (!match) throw new Error('is not a Shoutrrr URL, such as discord://token@id.');
    const [user = '', ...password] = (match[2] ?? '').split(':');
    this.scheme = match[1]!;
    this.user = decoded(user);
    this.password = decoded(password.join(':'));
    this.credentials = match[2] && match[2] !== ':' ? `${match[2]}@` : '';
    this.host = match[3]!;
    this.path = match[4]!;
    this.unread = [...new URLSearchParams(match[5])];
  }

  take(...names: string[]): string | undefined {
    const index = this.unread.findIndex(([name]) => names.includes(name.toLowerCase()));
    return (index < 0 ? undefined : this.unread.splice(index, 1)[0]![1]) || undefined;
  }

  flag(...names: string[]): boolean | undefined {
    const value = this.choice(names, ['yes', 'true', '1', 'y', 'no', 'false', '0', 'n']);
    return value === undefined ? undefined : /^[yt1]/.test(value);
  }

  choice<T extends string>(names: string[], choices: readonly T[]): T | undefined {
    const value = this.take(...names)?.toLowerCase();
    const choice = choices.find((known) => known === value);
    if (choice || value === undefined) return choice;
    throw new Error(`has a ${names[0]} that is not one of: ${choices.join(', ')}.`);
  }

  list(...names: string[]): string[] {
    return (this.take(...names) ?? '').split(',').filter(Boolean);
  }

  /** Takes the parameter that turns the check of certificates off, as long as it does not. */
  requireVerification(name: string): void {
    if (!this.flag(name)) return;
    throw new Error(
      `has ${name}=yes, but certificates are always checked. Name yours in NODE_EXTRA_CA_CERTS.`,
    );
  }
}

/** Before a name that the generic service takes for itself, underscores pass it on to the URL. */
const escapedKey = /^__?(?=(contenttype|disabletls|messagekey|method|template|title|titlekey)$)/i;

const authMethods: Record<string, Email['auth']> = {
  login: 'LOGIN',
  crammd5: 'CRAM-MD5',
  oauth2: 'XOAUTH2',
};

/** A query reads the + of `ann+backups@example.com` as a space. Those in a display name are real. */
function mailbox(text: string): string {
  return text.trim().replace(/ (?=[^<]*$)/g, '+');
}

/** `apiKey` is `Api-Key`. */
function headerName(key: string): string {
  return key
    .replace(/(?<=[a-z\d])(?=[A-Z])/g, '-')
    .replace(/(?<=^|-)[a-z]/g, (letter) => letter.toUpperCase());
}

const services: Record<string, (address: Address) => Destination> = {
  slack(address) {
    const { user, password, host, path } = address;
    const isOld = path.length > 1;
    const icon = address.take('icon', 'icon_emoji', 'icon_url');
    const shared = { service: 'slack', color: address.take('color') } as const;
    const extra = {
      username: address.take('botname', 'username') ?? ((isOld && user) || undefined),
      thread_ts: address.take('thread_ts'),
      [icon?.startsWith('http') ? 'icon_url' : 'icon_emoji']: icon,
    };
    const token = isOld ? `hook-${host}${path}` : [user, password].filter(Boolean).join('-');
    if (/^xox.-./.test(token) && host) {
      const url = 'https://slack.com/api/chat.postMessage';
      return { ...shared, url, token, extra: { ...extra, channel: host } };
    }
    const parts = /^(?:hook-)?(\w+)[-/](\w+)[-/](\w+)$/.exec(token)?.slice(1);
    if (!parts) throw form('slack://hook:T000-B000-XXXX@webhook or slack://xoxb:TOKEN@CHANNEL');
    const channel = isOld || host === 'webhook' ? undefined : host || undefined;
    const url = `https://hooks.slack.com/services/${parts.join('/')}`;
    return { ...shared, url, extra: { ...extra, channel } };
  },

  discord(address) {
    const { user, host, path } = address;
    if (!/^[\w-]+$/.test(user) || !/^\d+$/.test(host) || !/^(\/|\/raw)?$/.test(path)) {
      throw form('discord://TOKEN@WEBHOOK_ID');
    }
    // These shape embeds, and a notification is one plain message.
    for (const name of [
      'color',
      'colorerror',
      'colorwarn',
      'colorinfo',
      'colordebug',
      'splitlines',
    ]) {
      address.take(name);
    }
    const thread = address.take('thread_id');
    const query = thread ? `?${new URLSearchParams({ thread_id: thread })}` : '';
    return {
      service: 'discord',
      url: `https://discord.com/api/webhooks/${host}/${user}${query}`,
      isJson: address.flag('json') || path === '/raw',
      extra: {
        username: address.take('username'),
        thread_name: address.take('thread_name'),
        avatar_url: address.take('avatar', 'avatarurl'),
      },
    };
  },

  gotify(address) {
    const [, folder, token] = /^(.*)\/([^/]+)\/?$/.exec(address.path) ?? [];
    const priority = address.take('priority');
    address.requireVerification('insecureskipverify');
    // The token always goes in a header.
    address.flag('useheader');
    if (!token || !address.host || !/^-?\d{1,2}$/.test(priority ?? '0')) {
      throw form('gotify://HOST/TOKEN?priority=5');
    }
    return {
      service: 'gotify',
      url: `${address.flag('disabletls') ? 'http' : 'https'}://${address.host}${folder}`,
      token,
      priority: priority ? Number(priority) : undefined,
    };
  },

  ntfy(address) {
    const stated = address.choice(['scheme'], ['http', 'https']) ?? 'https';
    const scheme = address.flag('disabletls') ? 'http' : stated;
    // In JSON, ntfy takes actions only as objects; in the query, as Shoutrrr has them.
    const actions = address.take('actions');
    const query = actions ? `?${new URLSearchParams({ actions })}` : '';
    const names = ['min', 'low', 'default', 'high', 'max', '1', '2', '3', '4', '5'];
    const priority = address.choice(['priority'], [...names, 'urgent'])?.replace('urgent', 'max');
    const tags = address.list('tags');
    address.requireVerification('disabletlsverification');
    const keys = ['click', 'attach', 'filename', 'email', 'icon'];
    return {
      service: 'ntfy',
      url: `${scheme}://${address.credentials}${address.host || 'ntfy.sh'}${address.path}${query}`,
      token: address.take('token'),
      markdown: address.flag('markdown'),
      priority: priority ? (names.indexOf(priority) % 5) + 1 : undefined,
      tags: tags.length > 0 ? tags : undefined,
      extra: {
        ...Object.fromEntries(keys.map((key) => [key, address.take(key)])),
        delay: address.take('delay', 'at', 'in'),
      },
      headers: Object.fromEntries(
        ['cache', 'firebase']
          .filter((key) => address.flag(key) === false)
          .map((key) => [key, 'no']),
      ),
    };
  },

  telegram(address) {
    const mode = address.choice(['parsemode'], ['none', 'html', 'markdown', 'markdownv2']);
    return {
      service: 'telegram',
      api_url: telegramApi,
      token: `${address.user}:${address.password}`,
      chat: address.list('chats', 'channels'),
      format: !mode || mode === 'none' ? 'text' : mode,
      silent: address.flag('notification') === false,
      preview: address.flag('preview'),
    };
  },

  smtp(address) {
    const port = /:(\d+)$/.exec(address.host)?.[1];
    const encryption = address.choice(
      ['encryption'],
      ['auto', 'none', 'explicittls', 'implicittls'],
    );
    const isImplicit =
      encryption === 'implicittls' || ((encryption ?? 'auto') === 'auto' && port === '465');
    const auth = address.choice(
      ['auth'],
      ['none', 'plain', 'login', 'crammd5', 'oauth2', 'unknown'],
    );
    const credentials = auth === 'none' ? '' : address.credentials;
    const from = mailbox(address.take('fromaddress', 'from') ?? '');
    const name = address.take('fromname');
    const mayUpgrade = address.flag('usestarttls', 'starttls') !== false;
    const mustUpgrade =
      address.flag('requirestarttls') || (mayUpgrade && encryption === 'explicittls');
    const format: Markup = address.flag('usehtml') ? 'html' : 'text';
    const clientHost = address.take('clienthost');
    address.take('timeout');
    address.requireVerification('skiptlsverify');
    return {
      service: 'email',
      url: `${isImplicit ? 'smtps' : 'smtp'}://${credentials}${address.host}${port ? '' : ':25'}`,
      from: name && from ? `${JSON.stringify(name)} <${from}>` : from,
      to: address.list('toaddresses', 'to').map(mailbox),
      // For Shoutrrr, `encryption=None` rules out only TLS from the first byte.
      starttls: mustUpgrade || (mayUpgrade && (encryption === 'none' ? 'offered' : undefined)),
      auth: auth && authMethods[auth],
      clientHost: clientHost === 'auto' ? undefined : clientHost,
      format,
    };
  },

  generic(address) {
    const isPlain = address.flag('disabletls') || address.scheme === 'generic+http';
    const isJson = address.choice(['template'], ['json']) !== undefined;
    const method = address.take('method')?.toUpperCase() ?? 'POST';
    const headers = { 'content-type': address.take('contenttype') ?? 'application/json' };
    const title = address.take('titlekey') ?? 'title';
    const message = address.take('messagekey') ?? 'message';
    const rest = address.unread.splice(0);
    const marked = (mark: string, rename = (name: string) => name) =>
      Object.fromEntries(
        rest.filter(([key]) => key[0] === mark).map(([k, v]) => [rename(k.slice(1)), v]),
      );
    const query = new URLSearchParams(
      rest
        .filter(([key]) => !/^[@$]/.test(key))
        .map(([key, v]) => [key.replace(escapedKey, ''), v] as [string, string]),
    ).toString();
    const { credentials, host, path } = address;
    return {
      service: 'webhook',
      url: `${isPlain ? 'http' : 'https'}://${credentials}${host}${path}${query && `?${query}`}`,
      method,
      headers: {
        ...headers,
        ...marked('@', headerName),
      },
      body: isJson ? { title, message, extra: marked('$') } : 'message',
    };
  },
};

/** Reads a Shoutrrr URL. No error repeats the URL, which holds a token. */
export function parseShoutrrr(text: string): { destination: Destination; title?: string } {
  const address = new Address(text);
  const scheme = address.scheme.replace(/^generic\+https?$/, 'generic');
  if (!Object.hasOwn(services, scheme)) {
    const hint = suggestion(scheme, Object.keys(services));
    throw new Error(
      `is for "${scheme}", which is not a service that notifications can reach. ${hint}`,
    );
  }
  const title = address.take('title', ...(scheme === 'smtp' ? ['subject'] : []));
  const destination = services[scheme]!(address);
  const [unknown] = address.unread;
  if (unknown) throw new Error(`has the parameter "${unknown[0]}", which is not supported.`);
  if ('url' in destination && !URL.canParse(destination.url)) throw new Error('has no valid host.');
  return { destination, title };
}

function form(example: string): Error {
  return new Error(`must have the form ${example}.`);
}

import { once } from 'node:events';
import { createServer } from 'node:net';
import { text } from 'node:stream/consumers';
import { SMTPServer } from 'smtp-server';
import { describe, expect, it, onTestFinished } from 'vitest';
import { backupRecord, configWith } from '../../../test/hook-events.js';
import { startWebService } from '../../../test/web-service.js';
import { eventOfRun } from '../records/hook-event.js';
import { samplePlanContext } from '../templates/sample.js';
import { composeNotification } from './notification.js';
import { requestsFor } from './requests.js';
import { sendNotification } from './send.js';

const failed = { status: 'failed', error: 'No space.', details: {}, snapshot_id: null };

function send(ops, changes = failed, signal = AbortSignal.timeout(60_000)) {
  const { settings, secrets } = configWith({ notices: { ops } });
  const event = eventOfRun('snapshot_end', backupRecord(changes));
  const notice = composeNotification('ops', settings.notices.ops, event, samplePlanContext);
  return sendNotification(settings.notices.ops.destination, notice, {
    id: 'id-1',
    signal,
    secrets,
  });
}

/** The one request that a notice makes. */
async function requestOf(settingsFor, changes) {
  const service = await startWebService();
  expect(await send(settingsFor(service.url), changes)).toBeUndefined();
  expect(service.received).toHaveLength(1);
  const [request] = service.received;
  return {
    ...request,
    json: request.headers['content-type'].includes('json') ? JSON.parse(request.body) : undefined,
  };
}

const summary = expect.stringMatching(/^Backup of docs failed on web-1\nError: No space\./);
const title = 'Backup of docs failed on web-1';
const services = {
  slack: (url) => ({ slack: `${url}/services/T/B/X` }),
  discord: (url) => ({ discord: `${url}/api/webhooks/1/t?thread_id=2` }),
  gotify: (url) => ({ gotify: { url: `${url}/sub/`, token: 'apptoken' } }),
  ntfy: (url) => ({ ntfy: { url: `${url}/sub/alerts`, token: 'tk_abc' } }),
  telegram: (url) => ({ telegram: { api_url: url, token: '12:ABCDEF', chat: '-100:7' } }),
  healthchecks: (url) => ({ healthchecks: `${url}/key/slug?create=1` }),
  webhook: (url) => ({ webhook: `${url.replace('//', '//ann:p%40ss@')}/in` }),
};

it.each([
  ['slack', { url: '/services/T/B/X', json: { text: summary, mrkdwn: false } }],
  [
    'discord',
    {
      url: '/api/webhooks/1/t?thread_id=2&wait=true',
      headers: { 'user-agent': expect.stringMatching(/^DiscordBot \(.+, .+\)$/) },
      json: { content: summary, allowed_mentions: { parse: [] } },
    },
  ],
  [
    'gotify',
    {
      url: '/sub/message',
      headers: { 'x-gotify-key': 'apptoken' },
      json: { title, message: summary, priority: 8 },
    },
  ],
  [
    'ntfy',
    {
      url: '/sub/',
      headers: { authorization: 'Bearer tk_abc' },
      json: { topic: 'alerts', title, message: summary, priority: 4 },
    },
  ],
  [
    'telegram',
    {
      url: '/bot12:ABCDEF/sendMessage',
      json: { chat_id: '-100', message_thread_id: 7, text: summary },
    },
  ],
  [
    'healthchecks',
    { url: expect.stringMatching(/^\/key\/slug\/fail\?create=1&rid=[\da-f-]{36}$/), body: summary },
  ],
  [
    'webhook',
    {
      url: '/in',
      headers: { authorization: `Basic ${btoa('ann:p@ss')}`, 'idempotency-key': 'id-1' },
      json: { condition: 'snapshot_end', plan: 'docs', status: 'failed', title, text: summary },
    },
  ],
])('sends %s what it takes', async (name, expected) => {
  expect(await requestOf(services[name])).toMatchObject({ method: 'POST', ...expected });
});

it.each([
  ['slack', ({ json }) => json.text.length, 4000],
  ['discord', ({ json }) => json.content.length, 2000],
  ['ntfy', ({ json }) => Buffer.byteLength(json.message), 4095],
  ['telegram', ({ json }) => json.text.length, 4096],
  ['healthchecks', ({ body }) => Buffer.byteLength(body), 10_000],
])('fills the limit of %s, and no more', async (name, sizeOf, limit) => {
  const size = sizeOf(
    await requestOf(services[name], { ...failed, error: 'é😀&_'.repeat(40_000) }),
  );
  expect(size).toBeLessThanOrEqual(limit);
  expect(size).toBeGreaterThan(limit - 12);
});

it.each([
  [{ status: 'running' }, '/start'],
  [{ status: 'success' }, ''],
  [{ status: 'warning', details: { sound: true } }, ''],
  [{ status: 'warning', details: { sound: false } }, '/fail'],
  [{ status: 'interrupted' }, '/fail'],
  [{ status: 'cancelled' }, '/log'],
])('tells Healthchecks of %j at "%s"', async (changes, path) => {
  expect((await requestOf(services.healthchecks, changes)).url.split('?')[0]).toBe(
    `/key/slug${path}`,
  );
});

describe("an error's text is no markup, while a template's is", () => {
  const changes = { ...failed, error: '<!channel> *a* [b](c)' };
  it.each([
    [
      'slack',
      '*Oh* {{ .Error }}',
      { mrkdwn: true, text: '*Oh* &lt;!channel&gt; \u200B*\u200Ba\u200B*\u200B [b](c)' },
    ],
    ['discord', '**Oh** {{ .Error }}', { content: '**Oh** \\<!channel> \\*a\\* \\[b\\](c)' }],
  ])('in %s', async (name, message, json) => {
    expect(await requestOf((url) => ({ ...services[name](url), message }), changes)).toMatchObject({
      json,
    });
  });

  it('in Telegram', async () => {
    const settingsFor = (url) => ({
      telegram: { ...services.telegram(url).telegram, format: 'html' },
      message: '<b>{{ .Error }}</b>',
    });
    expect((await requestOf(settingsFor, changes)).json).toMatchObject({
      parse_mode: 'HTML',
      text: '<b>&lt;!channel&gt; *a* [b](c)</b>',
    });
  });
});

it("sends a template as a webhook's whole body", async () => {
  const settingsFor = (url) => ({
    webhook: {
      url,
      method: 'PUT',
      body: 'message',
      headers: { 'Content-Type': 'application/json' },
    },
    message: '{"e": {{ .JsonMarshal .Error }}}',
  });
  expect(await requestOf(settingsFor)).toMatchObject({ method: 'PUT', body: '{"e": "No space."}' });
});

it('sends the default text where a template fails on the event', async () => {
  const { json } = await requestOf((url) => ({
    ...services.slack(url),
    message: '{{ .SnapshotStats.DataAdded }}',
  }));
  expect(json.text).toEqual(summary);
  expect(json.text).toContain('.DataAdded is asked of something that is absent');
});

it.each([
  ['slack', { status: 429, headers: { 'retry-after': '30' } }, 'limited', 30_000],
  ['slack', { status: 410, body: 'channel_is_archived' }, 'refused', undefined],
  ['slack', { body: '{"ok":false,"error":"invalid_auth"}' }, 'refused', undefined],
  [
    'discord',
    { status: 429, headers: { 'retry-after': '2' }, body: '{"retry_after":1.25}' },
    'limited',
    1250,
  ],
  [
    'telegram',
    { status: 429, body: '{"ok":false,"parameters":{"retry_after":7}}' },
    'limited',
    7000,
  ],
  ['ntfy', { status: 429, body: '{"code":42901}' }, 'limited', 60_000],
  ['healthchecks', { body: 'OK (rate limited)' }, 'limited', 60_000],
  ['healthchecks', { body: 'OK (not found)' }, 'refused', undefined],
  ['gotify', { status: 502 }, 'down', undefined],
  [
    'webhook',
    { status: 503, headers: { 'retry-after': 'Fri, 01 Jan 2100 00:00:00 GMT' } },
    'down',
    86_400_000,
  ],
  ['webhook', { status: 301, headers: { location: '/moved' } }, 'refused', undefined],
  ['webhook', 'reset', 'down', undefined],
])('reads the answer of %s: %j', async (name, reply, kind, retryAfterMs) => {
  const service = await startWebService(reply);
  expect(await send(services[name](service.url))).toMatchObject({ kind, retryAfterMs });
});

it('asks Discord for a version of its API that counts in seconds', () => {
  const notice = composeNotification(
    'ops',
    {},
    eventOfRun('snapshot_end', backupRecord()),
    samplePlanContext,
  );
  const [{ url }] = requestsFor(
    { service: 'discord', url: 'https://discord.com/api/webhooks/1/t' },
    notice,
    'id-1',
  );
  expect(url).toBe('https://discord.com/api/v10/webhooks/1/t?wait=true');
});

it('goes on to the next Telegram chat when one refuses', async () => {
  const service = await startWebService({ status: 403 });
  const fault = await send({
    telegram: { api_url: service.url, token: '12:ABCDEF', chat: [1, 2] },
  });
  expect(fault.kind).toBe('refused');
  expect(service.received.map(({ body }) => JSON.parse(body).chat_id)).toEqual(['1', '2']);
});

it('sends plain text where Telegram cannot read the markup of a template', async () => {
  const body = `{"ok":false,"description":"Bad Request: can't parse entities: Character '!' is reserved"}`;
  const service = await startWebService({ status: 400, body });
  const telegram = { api_url: service.url, token: '12:ABCDEF', chat: 1, format: 'markdownv2' };
  expect(await send({ telegram, message: 'Help! {{ .Error }}' })).toBeUndefined();
  const sent = service.received.map((request) => JSON.parse(request.body));
  expect(sent.map((each) => [each.text, each.parse_mode])).toEqual([
    ['Help! No space\\.', 'MarkdownV2'],
    ['Help! No space.', undefined],
  ]);
});

it('masks a token that the service repeats', async () => {
  const service = await startWebService({ status: 404, body: 'No /bot12:ABCDEF/sendMessage here' });
  expect((await send(services.telegram(service.url))).message).toBe(
    'telegram answered 404 No /bot***/sendMessage here',
  );
});

it('lets a Shoutrrr URL fix the title, and pass actions and Markdown to ntfy', async () => {
  const generic = await requestOf((url) => ({
    shoutrrr: `generic+${url}/?template=json&$title=Mine`,
  }));
  expect(generic.json.title).toBe('Mine');
  const ntfy = await requestOf(
    (url) => ({
      shoutrrr: `${url.replace('http', 'ntfy')}/t?disabletls=yes&markdown=yes&actions=view,Öffnen,https://a.example`,
    }),
    { ...failed, error: '*a*' },
  );
  expect(new URLSearchParams(ntfy.url.slice(1)).get('actions')).toBe(
    'view,Öffnen,https://a.example',
  );
  expect(ntfy.json).toMatchObject({ markdown: true, message: expect.stringContaining('\\*a\\*') });
});

it.each([
  ['{"embeds":[{"title":"a"}]}', { embeds: [{ title: 'a' }] }],
  ['no JSON', { content: 'no JSON' }],
])('sends %s to Discord under json=yes', (text, expected) => {
  const destination = {
    service: 'discord',
    url: 'https://discord.com/api/webhooks/1/t',
    isJson: true,
  };
  const [{ body }] = requestsFor(destination, { message: [{ text, isData: false }] }, 'id');
  expect(JSON.parse(body)).toEqual({ ...expected, allowed_mentions: { parse: [] } });
});

it("takes Slack's rate_limited for a pause", async () => {
  const { url } = await startWebService({ body: '{"ok":false,"error":"rate_limited"}' });
  expect(await send(services.slack(url))).toMatchObject({ kind: 'limited' });
});

describe('e-mail', () => {
  async function listen(server) {
    await once(server.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => void server.close());
    return server.address().port;
  }

  async function startMailServer(options = {}) {
    const mails = [];
    const { server } = new SMTPServer({
      disabledCommands: ['STARTTLS'],
      disableReverseLookup: true,
      onAuth: ({ username, password }, _, done) =>
        password === 'p@ssword'
          ? done(null, { user: username })
          : done(new Error('Wrong password')),
      async onData(stream, { envelope, user }, done) {
        mails.push({
          user,
          to: envelope.rcptTo.map(({ address }) => address),
          text: await text(stream),
        });
        done();
      },
      ...options,
    }).on('error', () => {});
    return { mails, port: await listen(server) };
  }

  const email = (port, more = {}, password = 'p%40ssword') => ({
    email: {
      url: `smtp://ann:${password}@127.0.0.1:${port}`,
      from: 'a@x.example',
      to: ['b@x.example', 'c@x.example'],
      ...more,
    },
  });

  it('arrives, with no header from the data', async () => {
    const { mails, port } = await startMailServer();
    const changes = { ...failed, error: 'x\r\nBcc: d@x.example' };
    expect(await send({ ...email(port), title: '{{ .Error }}' }, changes)).toBeUndefined();
    expect(mails).toMatchObject([{ user: 'ann', to: ['b@x.example', 'c@x.example'] }]);
    expect(mails[0].text).toContain('Subject: x Bcc: d@x.example\r\n');
    expect(mails[0].text).toContain('Message-ID: <id-1@backup-cells.invalid>');
    expect(mails[0].text).toContain('Backup of docs failed on web-1');
  });

  it('tells a wrong password from a server that is busy', async () => {
    const onRcptTo = (_address, _session, done) =>
      done(Object.assign(new Error('Later'), { responseCode: 451 }));
    const { port } = await startMailServer({ onRcptTo });
    expect(await send(email(port, {}, 'wrong'))).toMatchObject({ kind: 'refused' });
    expect(await send(email(port))).toMatchObject({ kind: 'down' });
  });

  it('names an address that the server does not take', async () => {
    const onRcptTo = ({ address }, _session, done) =>
      done(address === 'c@x.example' ? new Error('No such user') : undefined);
    const { mails, port } = await startMailServer({ onRcptTo });
    expect(await send(email(port))).toMatchObject({
      kind: 'refused',
      message: 'email was taken for some, but not for c@x.example',
    });
    expect(mails).toMatchObject([{ to: ['b@x.example'] }]);
  });

  it('sends nothing in the clear where STARTTLS is required', async () => {
    const { mails, port } = await startMailServer();
    expect((await send(email(port, { starttls: true }))).message).toContain('STARTTLS');
    expect(mails).toEqual([]);
  });

  const shoutrrr = (port, query) => ({
    shoutrrr: `smtp://ann:p%40ssword@127.0.0.1:${port}/?from=a@x.example&to=b@x.example&${query}`,
  });

  it('keeps the password out of the clear under encryption=None, where STARTTLS is offered', async () => {
    const { mails, port } = await startMailServer({
      disabledCommands: [],
      allowInsecureAuth: true,
    });
    // The server's certificate is not trusted, so the attempt at TLS shows as a failure.
    expect((await send(shoutrrr(port, 'encryption=None'))).message).toMatch(/certificate/);
    expect(mails).toEqual([]);
  });

  it('logs in by CRAM-MD5 when asked to', async () => {
    const onAuth = (auth, _, done) =>
      done(null, { user: `${auth.method} ${auth.validatePassword?.('p@ssword')}` });
    const { mails, port } = await startMailServer({ authMethods: ['PLAIN', 'CRAM-MD5'], onAuth });
    expect(await send(shoutrrr(port, 'auth=CRAMMD5'))).toBeUndefined();
    expect(mails).toMatchObject([{ user: 'CRAM-MD5 true' }]);
  });

  it('logs in by OAuth2, and greets by the name of clienthost', async () => {
    const onAuth = ({ method, accessToken }, { hostNameAppearsAs }, done) =>
      done(null, { user: `${method} ${accessToken} ${hostNameAppearsAs}` });
    const { mails, port } = await startMailServer({ authMethods: ['PLAIN', 'XOAUTH2'], onAuth });
    expect(await send(shoutrrr(port, 'auth=OAuth2&clienthost=web.example'))).toBeUndefined();
    expect(mails).toMatchObject([{ user: 'XOAUTH2 p@ssword web.example' }]);
  });

  it('gives up on a server that says nothing', async () => {
    const stop = new AbortController();
    const port = await listen(
      createServer((socket) => (socket.on('error', () => {}), stop.abort())),
    );
    expect(await send(email(port), failed, stop.signal)).toMatchObject({
      kind: 'down',
      message: 'email did not answer in time',
    });
  });
});

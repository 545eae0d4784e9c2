import { expect, it } from 'vitest';
import { parseShoutrrr } from './shoutrrr.js';

it.each([
  [
    'slack://hook:T0-B0-Xy@webhook?botname=bot',
    { url: 'https://hooks.slack.com/services/T0/B0/Xy', extra: { username: 'bot' } },
  ],
  [
    'slack://bot@T0/B0/Xy',
    { url: 'https://hooks.slack.com/services/T0/B0/Xy', extra: { username: 'bot' } },
  ],
  [
    'slack://xoxb:12-34-Ab@C001CH?icon=tada',
    {
      url: 'https://slack.com/api/chat.postMessage',
      token: 'xoxb-12-34-Ab',
      extra: { channel: 'C001CH', icon_emoji: 'tada' },
    },
  ],
  [
    'discord://To-k_en@693853386302554172?splitLines=no',
    { url: 'https://discord.com/api/webhooks/693853386302554172/To-k_en' },
  ],
  [
    'gotify://push.example:8443/sub/Az.y/?priority=1',
    { url: 'https://push.example:8443/sub', token: 'Az.y', priority: 1 },
  ],
  ['gotify://push.example/Azy?DisableTLS=Yes', { url: 'http://push.example' }],
  [
    'ntfy://:tk_1@ntfy.example/alerts?scheme=http&priority=high&tags=a,b',
    { url: 'http://:tk_1@ntfy.example/alerts', priority: 4, tags: ['a', 'b'] },
  ],
  ['ntfy:///alerts?priority=2', { url: 'https://ntfy.sh/alerts', priority: 2 }],
  [
    'telegram://12:AB-c@telegram?chats=@ops,-100:7&parseMode=HTML&notification=no',
    { token: '12:AB-c', chat: ['@ops', '-100:7'], format: 'html', silent: true },
  ],
  [
    'smtp://ann:p%40ss@mail.example:465/?from=a+b@x.example&fromName=Backups&to=c@x.example,d@x.example',
    {
      url: 'smtps://ann:p%40ss@mail.example:465',
      from: '"Backups" <a+b@x.example>',
      to: ['c@x.example', 'd@x.example'],
    },
  ],
  [
    'smtp://mail.example/?fromAddress=a@x.example&toAddresses=c@x.example&useStartTLS=no',
    { url: 'smtp://mail.example:25', starttls: false },
  ],
  [
    'generic+http://a.example/in?x=1&_title=2&@X-Key=k',
    { url: 'http://a.example/in?x=1&title=2', body: 'message', headers: { 'X-Key': 'k' } },
  ],
  [
    'generic://a.example/in?template=json&messageKey=text&$room=ops',
    {
      url: 'https://a.example/in',
      body: { title: 'title', message: 'text', extra: { room: 'ops' } },
    },
  ],
  [
    'generic://a.example/?_id=7&__method=x&@apiKey=k&@X-API-Key=l',
    { url: 'https://a.example/?_id=7&method=x', headers: { 'Api-Key': 'k', 'X-API-Key': 'l' } },
  ],
  ['slack://hook:T0-B0-Xy@ops', { extra: { channel: 'ops' } }],
  ['slack://hook:T0-B0-Xy@webhook', { extra: { channel: undefined } }],
  ['discord://t@1?json=yes', { isJson: true }],
  ['discord://t@1/raw', { isJson: true }],
  ['ntfy://a.example/t?disabletls=yes', { url: 'http://a.example/t' }],
  ['smtp://m.example/?from=a@x&to=b@x&encryption=None', { starttls: 'offered' }],
  ['smtp://m.example/?from=a@x&to=b@x&encryption=None&useStartTLS=no', { starttls: false }],
  ['smtp://m.example/?from=a@x&to=b@x&requireStartTLS=yes', { starttls: true }],
  [
    'smtp://m.example/?from=Ann+Lee+<a+b@x>&to=c+d@x,+Bo+Li+<e@x>&timeout=10s&skiptlsverify=No',
    { from: 'Ann Lee <a+b@x>', to: ['c+d@x', 'Bo Li <e@x>'] },
  ],
  ['ntfy://a.example/t?token=tk_1&disabletlsverification=no', { token: 'tk_1' }],
  ['gotify://a.example/Azy?useheader=yes&insecureskipverify=no', { token: 'Azy' }],
  ['discord://t@1?thread_name=Backups', { extra: { thread_name: 'Backups' } }],
])('reads %s', (url, destination) => {
  expect(parseShoutrrr(url).destination).toMatchObject(destination);
});

it.each([
  'smtp://m.example/?from=a@x&to=b@x&skipTLSVerify=yes',
  'ntfy://a.example/t?disabletlsverification=yes',
  'gotify://a.example/Azy?insecureskipverify=yes',
])('says how to trust a certificate, for %s', (url) => {
  expect(() => parseShoutrrr(url)).toThrow('NODE_EXTRA_CA_CERTS');
});

it('takes the title from the URL', () => {
  expect(parseShoutrrr('gotify://a.example/t?Title=Night+shift').title).toBe('Night shift');
});

import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { filesIn, htpasswdOf } from '../../../test/vault/embedded.js';
import { blob, listV2, sha256 } from '../../../test/vault/requests.js';
import { restServer, served } from '../../../test/vault/served.js';

const [a, b, empty, large] = [blob(), blob(), blob(0), blob(3_000_000)];
const get = (path, options?) => ['GET', path, options];
const post = (path, body?, headers?) => ['POST', path, { body, headers }];
const range = (path, value) => get(path, { headers: { range: value } });
const pack = `/r/data/${a.name}`;

/** A named step is one where the servers differ on purpose: the manual has a row of that name. */
const on = (name, step) => Object.assign(step, { name });

const protocol = [
  ['HEAD', '/r/config'],
  get('/r/keys/'),
  post('/r/'),
  post('/r/?create=false'),
  post('/r/?create=true'),
  post('/r/?create=true'),
  get('/r/'),
  ['DELETE', '/r/'],
  post('/r/config', a.bytes),
  post('/r/config', b.bytes),
  on('The same config again', post('/r/config', a.bytes)),
  on('A config for a folder not yet created', post('/new/config', a.bytes)),
  ['DELETE', '/new/config'],
  ['HEAD', '/r/config'],
  get('/r/config'),
  on('A range of the config', range('/r/config', 'bytes=1-2')),
  ['PUT', '/r/config'],
  ...['data', 'index', 'keys', 'locks', 'snapshots'].flatMap((type) => [
    get(`/r/${type}/`),
    ['HEAD', `/r/${type}/${a.name}`],
    get(`/r/${type}/${a.name}`),
    post(`/r/${type}/${a.name}`, b.bytes),
    post(`/r/${type}/${a.name}`, a.bytes),
    post(`/r/${type}/${a.name}`, b.bytes),
    post(`/r/${type}/${b.name}`, b.bytes, { 'transfer-encoding': 'chunked' }),
    ['HEAD', `/r/${type}/${a.name}`],
    get(`/r/${type}/${a.name}`),
    get(`/r/${type}/`),
    get(`/r/${type}/`, { headers: listV2 }),
    ['DELETE', `/r/${type}/${b.name}`],
    ['DELETE', `/r/${type}/${b.name}`],
  ]),
  on('The same object again', post(pack, a.bytes)),
  ...['0-', '0-0', '10-19', '99-', '90-500', '-7', '-500', '100-', '5-2', 'x', '-'].map((text) =>
    range(pack, `bytes=${text}`),
  ),
  range(pack, 'lines=1-2'),
  on('Several ranges at once', range(pack, 'bytes=0-1,5-6')),
  post(`/r/index/${empty.name}`, empty.bytes),
  range(`/r/index/${empty.name}`, 'bytes=0-'),
  post(`/r/data/${large.name}`, large.bytes),
  range(`/r/data/${large.name}`, 'bytes=500000-2000000'),
  get('/r/keys/', { headers: { accept: `${listV2.accept}, */*` } }),
  ['HEAD', '/r/keys/'],
  post('/r/keys/'),
  ['PUT', pack],
  ...[
    '/r',
    '/r/keys',
    '/r/other/',
    '/r/config/',
    '/r/keys/abc',
    `${pack}/`,
    pack.toUpperCase(),
  ].map((path) => get(path)),
  get(`/r/data/${a.name.slice(0, 2)}/${a.name}`),
  ...['/', '/one/two/', '/one/two/three/', '/caf%C3%A9%20x/', '/.hidden/', '/keys/x/'].flatMap(
    (path) => [post(`${path}keys/${a.name}`, a.bytes), get(`${path}keys/`)],
  ),
  on('A path with `..` or `//`', get('/one/../r/config')),
  on('A folder name with a backslash', post(`/a%5Cb/keys/${a.name}`, a.bytes)),
  ['DELETE', `/a%5Cb/keys/${a.name}`, { isCleanUp: true }],
  on(
    'A list with a left-over temporary file',
    get('/r/locks/', { plant: `r/locks/${b.name}.rest-server-temp1` }),
  ),
  on('`GET /health`', get('/health')),
  get('/metrics'),
  ['DELETE', '/r/config'],
  ['DELETE', '/r/config'],
];

const as = (auth, [method, path, options]) => [method, path, { ...options, auth }];
const guarded = [
  get('/alice/config'),
  as('alice:wrong', get('/alice/config')),
  as('nobody:pw', get('/alice/config')),
  ...[
    get('/config'),
    get('/bob/config'),
    get('/alicex/config'),
    get('/bob/nonsense'),
    get('/metrics'),
    post(`/alice/keys/${a.name}`, a.bytes),
    post('/alice/config', a.bytes),
    post(`/alice/x/locks/${a.name}`, a.bytes),
    get(`/alice/keys/${a.name}`),
    range(`/alice/keys/${a.name}`, 'bytes=0-9'),
    ['DELETE', `/alice/keys/${a.name}`],
    ['DELETE', `/alice/keys/${b.name}`],
    ['DELETE', '/alice/config'],
    ['DELETE', `/alice/x/locks/${a.name}`],
    ['DELETE', `/alice/x/locks/${a.name}`],
  ].map((step) => as('alice:pw', step)),
  as('metrics:pw', get('/metrics')),
];

const [over, filler] = [blob(100_001), blob(60_000)];
const limited = [
  post(`/data/${over.name}`, over.bytes),
  on(
    'A chunked upload past `--max-size`',
    post(`/data/${over.name}`, over.bytes, { 'transfer-encoding': 'chunked' }),
  ),
  post(`/data/${filler.name}`, filler.bytes),
  post(`/index/${filler.name}`, filler.bytes),
  ['DELETE', `/data/${filler.name}`],
  post(`/index/${filler.name}`, filler.bytes),
];

/** What a client could act on. */
async function observe(server, [method, path, { plant, isCleanUp, ...options } = {}]) {
  if (plant) writeFileSync(join(server.path, plant), '');
  const { status, headers, body, text } = await server.send(method, path, options);
  if (isCleanUp) return {};
  if (status === 416) return { status };
  if (status >= 300) return { status, text, allow: headers.allow?.split(/, */).sort() };
  if (path === '/metrics')
    return {
      status,
      counters: text
        .match(/^rest_server_.*/gm)
        .map(sortLabels)
        .sort(),
    };
  if (method === 'GET' && path.endsWith('/')) {
    return {
      status,
      type: headers['content-type'],
      list: JSON.parse(text)
        .map((entry) => JSON.stringify(entry))
        .sort(),
    };
  }
  return {
    status,
    length: headers['content-length'],
    range: headers['content-range'],
    body: sha256(body),
  };
}

const sortLabels = (line) =>
  line.replace(/\{(.*)\}/, (_, labels) => `{${labels.split(',').sort()}}`);

const manual = readFileSync(
  new URL('../../../../../docs/backup/server-differences.md', import.meta.url),
  'utf8',
)
  .split('\n')
  .map((line) => line.split('|').map((cell) => cell.trim()));

test.each([
  ['the protocol', ['--no-auth'], protocol],
  [
    'logins and append-only mode',
    [
      '--htpasswd-file',
      htpasswdOf('alice', 'metrics'),
      '--private-repos',
      '--append-only',
      '--prometheus',
    ],
    guarded,
  ],
  ['a size limit', ['--no-auth', '--max-size', '100000'], limited],
])('%s: every difference from rest-server is in the manual', async (_, flags, steps) => {
  const [ours, theirs] = await Promise.all([served(flags), restServer(flags)]);
  for (const step of steps) {
    const [mine, other] = [await observe(ours, step), await observe(theirs, step)];
    if (!step.name) {
      expect.soft(mine, `${step[0]} ${step[1]} ${JSON.stringify(step[2]?.headers)}`).toEqual(other);
      continue;
    }
    expect.soft(mine, step.name).not.toEqual(other);
    const row = manual.find((cells) => cells[1] === step.name);
    expect
      .soft(
        row?.slice(2, 4).map((cell) => parseInt(cell)),
        step.name,
      )
      .toEqual([other.status, mine.status]);
  }
  const stored = ({ path }) => filesIn(path).filter((file) => !file.includes('-temp'));
  expect(stored(ours)).toEqual(stored(theirs));
});

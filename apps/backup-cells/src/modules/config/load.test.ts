import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { scratchFolder } from '../../../../../scripts/testbed/scratch.mjs';
import { loadConfig, parseConfig } from './load.js';

const dir = scratchFolder('config');
const file = join(dir, 'c.yml');
const env = { HOME: '/home/u', KEY: 'from-env' };

function load(content) {
  writeFileSync(file, content);
  return loadConfig(file, { env });
}
const problems = (content) =>
  load(content).then(
    () => expect.unreachable('the config was accepted'),
    (error) => error.message.replaceAll(`${file}`, 'c.yml').split('\n'),
  );
const config = (repository = 'password: pw', plan = '') => `repositories:
  local:
    location: ./repo
    ${repository}
plans:
  docs:
    repository: local
    paths: [./dökümanlar, ~/mail]
    ${plan}
`;

test("paths start from the config's folder, and ~ is the home", async () => {
  const loaded = await load(config());
  expect(loaded.plan('docs').paths).toEqual([join(dir, 'dökümanlar'), '/home/u/mail']);
  expect(loaded.repository('local').location).toBe(join(dir, 'repo'));
  expect(loaded.stateDir).toBe('/home/u/.local/state/backup-cells');
});

test.each([
  ['012345', '012345'],
  ['1e3', '1e3'],
  ['0x1F', '0x1F'],
  ['true', 'true'],
  ['null', 'null'],
  ['~', '~'],
  ['2026-01-01', '2026-01-01'],
  ['pa$$word$HOME', 'pa$$word$HOME'],
  ['a${KEY}b', 'afrom-envb'],
  ['a$${KEY}b', 'a${KEY}b'],
  ['" padded "', ' padded '],
])('the password %s is %j', async (typed, password) => {
  expect((await load(config(`password: ${typed}`))).repository('local').password).toBe(password);
});

test('a command is left to the shell', async () => {
  const loaded = await load(config('password_command: echo ${UNSET} ~'));
  expect(loaded.repository('local').password_command).toBe('echo ${UNSET} ~');
});

describe('a file reads like a clean one when saved', () => {
  const text = config();
  const utf16 = (content) => Buffer.from(content, 'utf16le');
  test.each([
    ['with a byte-order mark', `\uFEFF${text}`],
    ['with CRLF', text.replaceAll('\n', '\r\n')],
    ['with CR alone', text.replaceAll('\n', '\r')],
    ['as UTF-16', utf16(`\uFEFF${text.replaceAll('\n', '\r\n')}`)],
    ['as big-endian UTF-16', utf16(`\uFEFF${text}`).swap16()],
    ['as UTF-16 with no mark', utf16(text)],
  ])('%s', async (_how, content) => {
    expect((await load(content)).settings).toEqual((await load(text)).settings);
  });

  test('or else the message names the line', async () => {
    expect(await problems(Buffer.from(text, 'latin1'))).toEqual([
      'c.yml:8: this line is not valid UTF-8. Save the file as UTF-8.',
    ]);
  });
});

test('all errors come at once, each with its line, key and fix', async () => {
  const content = `repositories:
  local:
    location: \${NOWHERE}
    pasword: x
plans:
  docs:
    repository: locl
    retention: { last: -1, dayly: 7 }
  a,b:
    repository: local
    paths: [x]
`;
  expect(await problems(content)).toEqual([
    'c.yml:2: repositories.local: has no password. Add password, password_file or password_command.',
    'c.yml:3: repositories.local.location: needs the variable NOWHERE, which is not set. Set it, or write "$${".',
    'c.yml:4: repositories.local.pasword: is not a known key. Did you mean "password"?',
    expect.stringContaining('c.yml:6: plans.docs: has nothing to back up.'),
    'c.yml:7: plans.docs.repository[0]: there is no repository "locl". Did you mean "local"?',
    'c.yml:8: plans.docs.retention.last: must be a whole number of 0 or more, or "unlimited", not "-1".',
    'c.yml:8: plans.docs.retention.dayly: is not a known key. Did you mean "daily"?',
    expect.stringContaining('c.yml:9: plans.a,b: is not a valid name.'),
  ]);
});

test.each([
  ['retention: {}', 'keeps nothing'],
  ['retention: { last: 0, tags: [] }', 'keeps nothing'],
  ['retention: { within: 0d }', 'a period above 0'],
  ['tags: ["a,b"]', 'not a valid tag'],
  ['tags: ["plan:other"]', 'sets itself'],
  ['dumps: [{ name: ../x, command: c }]', 'no folder'],
  ['dumps: [{ name: x }]', 'exactly one of'],
  ['copy: [{ to: local }]', 'already holds this plan'],
  ['timeouts: { backup: 5 }', 'a time like 30s'],
  ['exclude: [*.tmp]', 'needs quotes'],
  ['exclude: { a: b }', 'must be a list'],
  ['paths: [again]', 'given twice'],
])('a plan with %s is refused', async (line, words) => {
  expect((await problems(config(undefined, line))).join()).toContain(words);
});

test.each([
  'password: !hunter2',
  'password: *hunter2',
  'password: &hunter2',
  'password: "hunter2',
  'password: hunter2: x',
  'password: [hunter2]',
  'password: a${hunter2 x}',
  'password: hunter2\n    password_file: x',
])('%j is refused without being repeated', async (line) => {
  const message = (await problems(config(line))).join();
  expect(message).toMatch(/^c\.yml:\d+: /);
  expect(message).not.toContain('hunter2');
});

test.each(['--password-file=x', '-r', '--dry-run', '--keep-last=0'])(
  'the option %s, which would change what restic does, is refused',
  async (flag) => {
    const found = await problems(config(`password: pw\n    options: ["${flag}"]`));
    expect(found.join()).toContain('sets itself');
  },
);

test('anchors and merges work', async () => {
  const loaded = await load(
    `${config().replace('  docs:', '  docs: &base')}  more: { <<: *base, tags: x }\n`,
  );
  expect(loaded.plan('more')).toMatchObject({ repository: ['local'], tags: ['x'] });
});

test.each([
  ['size', `a: ${'x'.repeat(2 ** 20)}`, 'larger than 1 MiB'],
  ['nesting', `a: ${'['.repeat(50_000)}`, /levels deep|not valid YAML/],
  [
    'aliases',
    `a0: &a0 [x]\n${Array.from({ length: 9 }, (_, i) => `a${i + 1}: &a${i + 1} [${`*a${i},`.repeat(9)}]`).join('\n')}`,
    'alias',
  ],
])('a file past the limit of %s is refused', async (_limit, content, words) => {
  expect((await problems(content)).join()).toMatch(words);
});

test.each([
  ['a tab', 'plans:\n  docs:\n    paths: a\n\ttags: b\n', /^c.yml:4: .*not tabs/],
  ['a no-break space after a key', 'host:\u00a0web\nplans: {}\n', /^c.yml:1: .*no-break/],
  ['no-break spaces as indentation', 'plans:\n\u00a0\u00a0docs: {}\n', /^c.yml:2: .*no-break/],
  ['a Markdown fence', '```yaml\nplans: {}\n```\n', /^c.yml:1: .*Markdown fence/],
])('%s is named, with its line', async (_slip, content, words) => {
  expect((await problems(content))[0]).toMatch(words);
});

test('an empty file says what it lacks', async () => {
  expect(await problems('')).toEqual(['c.yml:1: repositories: is missing. Add it.']);
});

test('a program may give numbers and booleans, and each secret is then known', () => {
  const parsed = parseConfig({
    repositories: {
      r: {
        location: 'rest:https://u:p%40ss-1@example.test/r',
        password: 'the password',
        env: { AWS_SECRET_ACCESS_KEY: 'aws-secret', AWS_DEFAULT_REGION: 'north' },
        append_only: true,
        connections: 3,
      },
    },
  });
  expect(parsed.repository('r')).toMatchObject({ append_only: true, connections: 3 });
  expect(
    parsed.secrets.redact('the password, the%20password, p%40ss-1, p@ss-1, aws-secret, north'),
  ).toBe('***, ***, ***, ***, ***, north');
});

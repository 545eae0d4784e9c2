import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { scratchFolder } from '../../../../../scripts/testbed/scratch.mjs';
import { inspectConfig } from '../../cli/config/inspect.js';
import { readLists } from '../../cells/backup/lists.js';
import { loadConfig } from './load.js';
import { patternAdvice } from './shell-habits.js';
import { upkeepGaps } from './upkeep.js';

const dir = join(scratchFolder('config'), 'site [1]');
mkdirSync(join(dir, '$REAL'), { recursive: true });
mkdirSync(join(dir, '{a,b}'));
mkdirSync(join(dir, 'My Films'));
const file = join(dir, 'c.yml');
const env = { HOME: '/home/u', USER: 'u', REAL: '/elsewhere', EMPTY: '' };

function load(content) {
  writeFileSync(file, content);
  return loadConfig(file, { env });
}
const problems = (content) =>
  load(content).then(
    () => expect.unreachable('the config was accepted'),
    (error) => error.message.replaceAll(file, 'c.yml').split('\n'),
  );
const local = 'repositories:\n  local: { location: /repo, password: pw }\n';
const withPlan = (lines) =>
  `${local}plans:\n  docs:\n    repository: local\n    volumes: v\n    ${lines.replaceAll('\n', '\n    ')}\n`;
const plan = async (lines) => (await load(withPlan(lines))).plan('docs');

describe('defaults', () => {
  const text = `defaults:
  repository: usb
  password_file: /key
  retention: { daily: 7 }
  schedule: 1d
  hooks: [{ on: any_error, command: 'true' }]
repositories:
  usb: { location: /usb }
  cloud: { location: /cloud, password: pw }
plans:
  plain: { paths: /a }
  own: { paths: /b, retention: { last: 2 }, schedule: none }
`;

  test('fill in what a plan or repository does not set, and are replaced whole', async () => {
    const config = await load(text);
    expect(config.plan('plain')).toMatchObject({ repository: ['usb'], retention: { daily: 7 } });
    expect(config.plan('own').retention).toEqual({ last: 2 });
    expect(config.plan('own').schedule).toBeUndefined();
    expect(config.repository('usb')).toMatchObject({ password_file: '/key', hooks: [] });
    expect(config.repository('cloud').password_file).toBeUndefined();
  });

  test('are switched off by ~ too, which in paths stays the home folder', async () => {
    const defaults = 'defaults: { repository: local, paths: /a, exclude: b }\n';
    const config = await load(`${defaults}${local}plans:\n  docs: { paths: ~, exclude: ~ }\n`);
    expect(config.plan('docs')).toMatchObject({ paths: ['/home/u'], exclude: [] });
  });

  test('have their faults reported once, at their own line', async () => {
    expect(
      await problems(text.replace('usb\n', 'ubs\n').replace('schedule: 1d', 'shedule: 1d')),
    ).toEqual([
      'c.yml:2: defaults.repository[0]: there is no repository "ubs". Did you mean "usb"?',
      'c.yml:5: defaults.shedule: is not a key of a plan or a repository. Did you mean "schedule"?',
      expect.stringContaining('c.yml:12: plans.own.schedule'),
    ]);
  });
});

describe('anchors', () => {
  const plans =
    'plans:\n  a: { <<: *base, paths: /a }\n  x-b: { repository: local, paths: /b, x-note: hi }\n';

  test.each(['x-base', 'common', '.base', 'defaults'])('%s holds one, and no more', async (key) => {
    const config = await load(
      `${key}: &base { repository: local, retention: { last: 1 } }\n${local}${plans}`,
    );
    expect(config.plans().map(({ retention }) => retention)).toEqual([{ last: 1 }, undefined]);
  });

  test('a fault is reported where it was written', async () => {
    const found = await problems(
      `x-base: &base\n  repository: local\n  exlude: a\n${local}${plans}`,
    );
    expect(found).toEqual([expect.stringMatching(/^c.yml:3: .*Did you mean "exclude"/)]);
  });

  test('an x- entry among plans or repositories is ignored if it is only there for its anchors', async () => {
    const config = await load(`repositories:
  x-key: &key { password: pw }
  x-usb: &usb { <<: *key, location: /usb }
  local: { <<: *usb, location: /repo }
plans:
  x-base: &base { repository: local }
  x-lists: { junk: &junk ['*.tmp'] }
  x-source: &source { paths: /a }
  x-ray: &ray { <<: [*base, *source], exclude: *junk }
  scans: { <<: *ray, paths: /b }
`);
    expect(config.repositories().map(({ name }) => name)).toEqual(['x-usb', 'local']);
    expect(config.plans()).toMatchObject([
      { name: 'x-ray', paths: ['/a'] },
      { name: 'scans', exclude: ['*.tmp'] },
    ]);
    const misspelt = `${local}plans:\n  x-ray: &ray { repository: local, path: /a }\n`;
    expect(await problems(misspelt)).toContainEqual(expect.stringContaining('plans.x-ray.path:'));
  });

  test('a list of sections can be added to, and one section may stand alone', async () => {
    const { hooks, dumps } = await plan(`x-all: &all [{ on: any_error, command: a }]
hooks: [*all, { on: any_error, command: b }]
dumps: { name: db, command: c }`);
    expect([...hooks, ...dumps].map(({ command }) => command)).toEqual(['a', 'b', 'c']);
  });

  test('any other unknown key is still refused', async () => {
    const found = await problems(
      `templates: { one: &base { repository: local } }\n${local}${plans}`,
    );
    expect(found).toEqual([expect.stringContaining('with "x-"')]);
  });
});

test.each([
  ['exclude: |\n  *.tmp\n\n  # old\n  My Cache\n', ['*.tmp', 'My Cache']],
  ['exclude: >-\n  *.tmp\n  My Cache\n', ['*.tmp', 'My Cache']],
  ['exclude:\n  cache\n  *.tmp', ['cache', '*.tmp']],
  ['exclude: |\n  - "*.tmp"\n  - cache\n', ['*.tmp', 'cache']],
  ['exclude: /home/u/My\n  Cache', ['/home/u/My Cache']],
  ['paths: >-\n  ./My\n  Films', [`${dir}/My Films`]],
  ['exclude: [[a, b], c]', ['a', 'b', 'c']],
  ["exclude: ['*{,.bak}', '{12,34}', '**/$USER']", ['*{,.bak}', '{12,34}', '**/$USER']],
  ['accept_unreadable: $HOME', ['$HOME']],
  ['retention: none', undefined],
  ['backup_flags: --iexclude=~/Films', ['--iexclude=/home/u/Films']],
  [
    'exclude: [$RECYCLE.BIN, ~$*, /a/$EMPTY, $UNSET]',
    ['$RECYCLE.BIN', '~$*', '/a/$EMPTY', '$UNSET'],
  ],
  ['exclude: ./cache', [`${dir.replace('[', '\\[')}/cache`]],
  ['paths: |\n  /etc\n  ~/mail\n', ['/etc', '/home/u/mail']],
  [
    "paths: ['$HOME/{a,b}', '${NONE:-/srv}', '${EMPTY:-/x}']",
    ['/home/u/a', '/home/u/b', '/srv', '/x'],
  ],
  ["paths: ['$REAL/x', '{a,b}/x']", [`${dir}/$REAL/x`, `${dir}/{a,b}/x`]],
  ['backup_flags: --ignore-inode --read-concurrency 4', ['--ignore-inode', '--read-concurrency=4']],
  ['backup_flags: [--limit-upload, 500, -f]', ['--limit-upload=500', '--force']],
  ['backup_flags: --iexclude "My Films"', ['--iexclude=My Films']],
  ['ionice: best-effort:7', { class: 2, level: 7 }],
  ['nice: -5', -5],
])('%j is read as meant', async (lines, value) => {
  expect((await plan(lines))[lines.split(':')[0]]).toEqual(value);
});

test('variables may be written as in a shell, and are still masked', async () => {
  const config = await load(
    'repositories:\n  r:\n    location: /r\n    password: pw\n    options: --cacert=~/ca.pem\n' +
      '    env: |\n      export B2_ACCOUNT_KEY="very=secret" # old\n      REGION=north#1 # new\n',
  );
  expect(config.repository('r')).toMatchObject({
    env: { B2_ACCOUNT_KEY: 'very=secret', REGION: 'north#1' },
    options: ['--cacert=/home/u/ca.pem'],
  });
  expect(config.secrets.redact('very=secret')).toBe('***');
});

test.each([
  ['retention: { keep-daily: 7, last: 1 }', 'Did you mean "daily"?'],
  ['source: /a', 'Did you mean "paths"?'],
  ['options: --ignore-inode', 'Did you mean "backup_flags"?'],
  ['backup_flags: --ignore-inodes', 'Did you mean "--ignore-inode"?'],
  ['backup_flags: --host=hunter2', 'top-level key host'],
  ['backup_flags: --no-scan --tag hunter2', 'key tags'],
  ['backup_flags: [--password-command, echo hunter2]', 'location and password'],
  ['backup_flags: -o s3.key=hunter2', "repository's options"],
  ['backup_flags: --exclude-caches', 'key exclude_caches'],
  ['backup_flags: --dry-run', 'to judge the snapshot'],
  ['backup_flags: --time=2001-01-01', 'to judge the snapshot'],
  ['backup_flags: --read-concurrency', 'needs a valid value'],
  ['backup_flags: --ignore-inode /etc', 'takes no value'],
  ['backup_flags: /etc', 'must be a flag'],
  ['ionice: idle:3', 'must be idle'],
  ['nice: 20', 'from -20'],
  [`paths: '${'{a,b}'.repeat(40)}'`, 'more than 1000'],
])('%s gets the right form', async (lines, words) => {
  const message = (await problems(withPlan(lines))).join();
  expect(message).toContain(words);
  expect(message).not.toContain('hunter2');
});

test('advice is for patterns that were meant for a shell, and for no ordinary one', () => {
  const meant = [
    '*.tmp, *.log',
    '*.tmp *.log',
    '/a /b',
    '/b/$(date)',
    '~bob/x',
    '"x"',
    '--exclude=x',
    '$CACHE/x',
    '*.{jpg,png}',
    '*.tmp # junk',
    'Film [2020]',
    'skip [1].txt',
  ];
  expect(meant.filter((it) => !patternAdvice(it))).toEqual([]);
  const ordinary = [
    '$RECYCLE.BIN',
    '~$*',
    '*~',
    'My Documents',
    '**/node_modules',
    '*,v',
    'Icon?',
    '{guid}',
    '*.[oa]',
    'log [0-9]',
    '[mM][yY] [fF]',
    'Film \\[2020]',
  ];
  expect(ordinary.filter(patternAdvice)).toEqual([]);
});

test.each([
  ['', '', []],
  ['', 'retention: { last: 1 }', ['Nothing prunes']],
  ['prune: { after_forget: true }', 'retention: { last: 1 }', []],
  ['prune_schedule: 7d', 'retention: { last: 1 }', ['which is not running']],
  ['prune_schedule: 7d', 'retention: { last: 1 }, schedule: 1d', []],
  ['append_only: true', 'retention: { last: 1 }', ['append-only']],
  ['', 'retention: { last: 1 }, pipeline: all', []],
  ['', 'retention: { last: 1 }, pipeline: bare', ['no forget step', 'Nothing prunes']],
  ['', 'copy: [{ to: far, retention: { last: 1 } }], pipeline: all', ['prunes repository "far"']],
])('with %j and %j, the gaps in upkeep are %j', async (repository, keys, gaps) => {
  const config = await load(`
pipelines: { all: [backup, forget, prune], bare: [backup] }
repositories:
  near: { location: /near, password: pw, ${repository} }
  far: { location: /far, password: pw }
plans:
  docs: { repository: near, paths: /a, ${keys} }
`);
  expect(upkeepGaps(config, { hasDaemon: false })).toEqual(
    gaps.map((it) => expect.stringContaining(it)),
  );
});

test('a path in the home folder can be taken back in, wherever one can be left out', async () => {
  writeFileSync(join(dir, 'excludes'), '~/Downloads/*\n!~/Downloads/keep\n~$*.docx\n');
  const docs = await plan("exclude_files: excludes\nbackup_flags: ['--iexclude=!~/a']");
  expect(docs.backup_flags).toEqual(['--iexclude=!/home/u/a']);
  expect((await readLists(docs, dir, env)).excludes).toEqual([
    '/home/u/Downloads/*',
    '!/home/u/Downloads/keep',
    '~$*.docx',
  ]);
});

test('config check tells of values that leave out more than they seem to', async () => {
  const { notes } = await inspectConfig(
    await load(withPlan('exclude: ~\nexclude_larger_than: 100')),
  );
  expect(notes).toEqual([
    expect.stringContaining('leaves out your whole home folder'),
    expect.stringContaining('above 100 bytes'),
  ]);
});

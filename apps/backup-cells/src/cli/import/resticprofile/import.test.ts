import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { scratchFolder } from '../../../../../../scripts/testbed/scratch.mjs';
import { loadConfig } from '../../../modules/config/load.js';
import { importConfig } from '../import.js';
import { cronOf } from './calendar.js';

const env = { HOME: '/home/me', TOKEN: 'hunter2' };

/** Imports the first of the files. The result must load. */
async function convert(files) {
  const dir = scratchFolder('import');
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(dir, name)), { recursive: true });
    writeFileSync(join(dir, name), text);
  }
  const imported = await importConfig(join(dir, Object.keys(files)[0]), env);
  writeFileSync(join(dir, 'new.yml'), imported.text);
  const { settings } = await loadConfig(join(dir, 'new.yml'), { env });
  return { ...imported, ...parse(imported.text), dir, settings };
}

const toml = `# ${'A long file. '.repeat(2000)}
[global]
priority = "low"
ionice = true
ionice-class = 2
ionice-level = 6

[nas]
repository = "sftp:nas:/{{ .OS }}"
password-file = "key"
limit-upload = 500
env = { api_token = "{{ .Env.TOKEN }}" }
  [nas.backup]
  exclude = ["*.tmp", "$HOME/.cache"]
  tag = ["{{ .Profile.Name }}"]
  ignore-inode = true
  one-file-system = false
  [nas.retention]
  after-backup = true
  keep-daily = 7
  keep-hourly = 24
  tag = true
  prune = true
  max-unused = "0"
  [nas.check]
  schedule = "Sun 03:00"
  read-data-subset = "{{ .Now.Day }}/31"

[Photos]
inherit = "nas"
  [Photos.backup]
  source = ["~/Pictures", "/srv/*/photos"]
  exclude = "*.raw"
  files-from = ["list.txt"]
  schedule = ["02:30,08:30", "14:30"]
  run-before = "sync"
  [Photos.retention]
  keep-hourly = false

[shop]
inherit = "nas"
  [shop.backup]
  stdin-command = "echo rows"
  stdin-filename = "shop.sql"
  send-after = [{ url = "https://ping.example/\${TOKEN}", method = "HEAD" }]
`;

test('version 1 in TOML is carried over with all that its profiles inherit', async () => {
  const { tool, dir, text, repositories, plans, settings, notes, upkeep } = await convert({
    'profiles.conf': toml,
  });
  expect(tool).toBe('resticprofile');
  expect(repositories).toEqual({
    nas: {
      location: `sftp:nas:/${process.platform}`,
      password_file: `${dir}/key`,
      env: { API_TOKEN: '${TOKEN}' },
      options: ['--limit-upload=500'],
      check_schedule: '0 3 * * sun',
      check: { rotate: '31' },
      prune: { max_unused: '0%' },
    },
  });
  expect(plans.Photos).toEqual({
    repository: 'nas',
    paths: ['~/Pictures', '/srv/*/photos'],
    files_from: [`${dir}/list.txt`],
    exclude: ['*.raw', '${HOME}/.cache'],
    tags: ['Photos'],
    backup_flags: ['--ignore-inode'],
    schedule: '30 2,8,14 * * *',
    hooks: [expect.objectContaining({ on: ['snapshot_start'], on_error: 'fatal' })],
    retention: { daily: '7' },
    pipeline: 'backup-forget-prune',
  });
  expect(settings.plans.shop).toMatchObject({
    dumps: [{ name: 'shop.sql', command: expect.stringMatching(/echo rows$/) }],
    retention: { daily: 7, hourly: 24 },
    hooks: [{ on: ['snapshot_success'], notify: ['webhook'] }],
    nice: 10,
    ionice: { class: 2, level: 6 },
  });
  expect(text).not.toContain('hunter2');
  expect([...notes, ...upkeep]).toEqual([
    expect.stringContaining('Photos: its exclude keeps the later items'),
  ]);
});

test('version 2 in YAML takes includes, mixins, list operations and definitions', async () => {
  const { plans, repositories, notes } = await convert({
    'profiles.yaml': `version: "2"
includes: more/*.toml
{{ $disk := "/mnt/usb" }}
{{ define "access" }}
    password-command: pass show {{ .Profile.Name | upper | replace "MAIL" "mail list" }}
{{ end }}
mixins:
  keep:
    default-vars: { DAYS: 3 }
    retention: { keep-daily: $DAYS }
  hidden: { exclude...: '.*' }
groups:
  all: { profiles: [mail], schedules: { backup: { at: daily } } }
profiles:
  base:
    repository: local:{{ $disk }}/repo
    {{ template "access" . }}
    backup: { exclude: [a, b] }
  mail:
    inherit: base
    use: [{ name: keep, DAYS: 9 }]
    backup: { source: [{{ .Env.HOME }}/mail], use: hidden, ...exclude: first }
    copy: { repository: /mnt/far, password-file: /far.key }
`,
    'more/etc.toml':
      '[profiles.etc]\ninherit = "base"\nbackup = { source = "/etc", exclude = ["c"] }\n',
  });
  expect(plans).toEqual({
    mail: {
      repository: 'base',
      paths: ['${HOME}/mail'],
      exclude: ['first', 'a', 'b', '.*'],
      schedule: '0 0 * * *',
      retention: { daily: '9' },
      copy: [{ to: 'mail-copy' }],
      pipeline: 'backup-forget',
    },
    etc: { repository: 'base-etc', paths: ['/etc'], exclude: ['c'], pipeline: 'backup' },
  });
  expect(repositories.base).toEqual({
    location: '/mnt/usb/repo',
    password_command: 'pass show mail list',
  });
  expect(notes).toEqual([]);
});

const profile = (lines) => ({
  'profiles.yml': `home:\n  repository: /repo\n  password-file: /key\n  backup: { source: /home, tag: a }\n  ${lines}\n`,
});

test.each([
  'retention: { keep-last: 1 }',
  'retention: { after-backup: true, keep-last: 1, tag: other }',
  'retention: { after-backup: true, keep-last: 1, host: other }',
  'retention: { after-backup: true, keep-last: 1, dry-run: true }',
  'retention: { after-backup: true, keep-last: 1, keep-quarterly: 4 }',
  'dry-run: true\n  retention: { after-backup: true, keep-last: 1 }',
])('a policy that removed less, as with %j, is not put in force', async (lines) => {
  const { plans, notes } = await convert(profile(lines));
  expect(plans.home).toEqual({
    repository: 'home',
    paths: ['/home'],
    tags: ['a'],
    pipeline: 'backup',
  });
  expect(notes).not.toEqual([]);
});

test('a policy that was applied by hand still is, and the import says so', async () => {
  const { plans, upkeep } = await convert(profile('forget: { keep-last: 1, prune: true }'));
  expect(plans.home).toMatchObject({ retention: { last: '1' }, pipeline: 'backup' });
  expect(upkeep).toEqual([expect.stringContaining('has no forget step')]);
});

test('what has no equivalent is named', async () => {
  const { notes } = await convert(
    profile(
      'status-file: s.json\n  prune: { schedule: "2027-01-01" }\n  cache-dir: /c/{{ .Now.Year }}',
    ),
  );
  expect(notes).toEqual([
    'home: --status-file has no equivalent, and was left out.',
    'home.prune.schedule: "2027-01-01" has no cron form, and was left out.',
    'home.cache-dir: depends on the time, and got its present value.',
  ]);
});

test.each([
  [{ 'p.toml': '[a]\nrepository = "/r"\npassword = hunter2\n' }, /p.toml:3: is not valid TOML/],
  [{ 'p.yml': 'a: { inherit: b }\nb: { inherit: a }\n' }, /in a circle/],
  [{ 'p.yml': 'a: { inherit: b }\n' }, /"b", which is not a profile/],
  [{ 'p.yml': 'version: 2\nprofiles: { a: { use: b } }\n' }, /no mixin "b"/],
  [{ 'p.yml': 'a:\n  repository: {{ "x" | randInt 1 5 }}\n' }, /template that cannot be imported/],
  [{ 'p.hcl': 'a { repository = "/r" }\n' }, /is HCL/],
])('%j is refused with its cause', async (files, words) => {
  const error = await convert(files).catch((it) => it);
  expect(error.message).toMatch(words);
  expect(error.message).not.toContain('hunter2');
});

test.each([
  ['weekly', '0 0 * * mon'],
  ['*:0/15', '0/15 * * * *'],
  ['Mon..Fri 08..18:00,30', '0,30 8-18 * * mon-fri'],
  ['Saturday,Sun *-*-* 01:05:00 Europe/Berlin', '5 1 * * sat,sun Europe/Berlin'],
  ['*-*-01 04:00', '0 4 1 * *'],
  ['03-05', '0 0 5 3 *'],
  ['Sun *-*-8..14 3:00', '0 3 * * sun#2'],
  ['*-*~1', '0 0 L * *'],
  ['Fri *-*-13', undefined],
  ['soon', undefined],
])('the calendar event %s is %s', (event, cron) => {
  expect(cronOf(event)?.join(' ').trim()).toBe(cron);
});

test('a literal $ stays one, and a wrong flag takes no other with it', async () => {
  const { settings } = await convert({
    'profiles.yaml': `home:
  repository: /repo
  password-file: key
  backup:
    source: /a
    exclude: [$RECYCLE.BIN, $$tmp, '{a,b}', $HOME/x]
    ignore-inode: true
    read-concurrency: many
`,
  });
  expect(settings.plans.home).toMatchObject({
    exclude: ['$RECYCLE.BIN', '$tmp', '{a,b}', '/home/me/x'],
    backup_flags: ['--ignore-inode'],
  });
});

test.each([
  ['normal', 0],
  ['lowest', 1],
])('the priority %s gets %i notes', async (priority, count) => {
  const { notes } = await convert({
    'profiles.yaml': `global: { priority: ${priority} }
home: { repository: /repo, password-file: key, backup: { source: /a } }
`,
  });
  expect(notes.filter((it) => it.includes('priority'))).toHaveLength(count);
});

test("one profile's host is every plan's, and a note says so", async () => {
  const profile = (more) => `{ repository: /r, password-file: key, backup: { source: /a${more} } }`;
  const { host, notes } = await convert({
    'profiles.yaml': `one: ${profile(', host: nas')}\ntwo: ${profile('')}\n`,
  });
  expect(host).toBe('nas');
  expect(notes).toContainEqual(expect.stringMatching(/^one\.backup: its host .* of every plan/));
});

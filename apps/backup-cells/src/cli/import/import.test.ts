import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { parse, stringify } from 'yaml';
import { scratchFolder } from '../../../../../scripts/testbed/scratch.mjs';
import { loadConfig } from '../../modules/config/load.js';
import { anyCase } from '../../modules/restic/pattern.js';
import { splitWords } from './flags.js';
import { importConfig } from './import.js';

/** Imports, and reads the result as a user's next command would. */
async function convert(content, { env = {}, files = {} } = {}) {
  const dir = scratchFolder('import');
  const isRaw = typeof content === 'string' || Buffer.isBuffer(content);
  const all = { old: isRaw ? content : stringify(content), ...files };
  for (const [name, text] of Object.entries(all)) writeFileSync(join(dir, name), text);
  const { tool, text, notes } = await importConfig(join(dir, 'old'), { HOME: '/home/me' });
  writeFileSync(join(dir, 'new.yml'), text);
  const load = async () =>
    (await loadConfig(join(dir, 'new.yml'), { env: { HOME: '/home/me', ...env } })).settings;
  return { dir, tool, notes, text, written: parse(text), load };
}

const backrest = (plan = {}, repo = {}) =>
  JSON.stringify(
    {
      modno: 4,
      instance: 'laptop',
      repos: [{ id: 'usb', uri: '/mnt/usb', password: 'secret', ...repo }],
      plans: [{ id: 'home', repo: 'usb', paths: ['/home'], ...plan }],
    },
    null,
    '\t',
  );

describe('a restictool config', () => {
  const config = `
repository:
  location: "s3:https://storage.example/backups"
  password: 0123\${x}
  host: nas
  network_from: vpn
  authentication: { aws_access_key_id: id }
  extra: { RESTIC_PACK_SIZE: 64 }
options:
  common: ["--insecure-tls", "--limit-upload", "500"]
  forget: [DEFAULT, "--keep-last=2"]
  prune:
  volume: ["--exclude-caches"]
  localdir: ["--ignore-inode"]
metrics: { directory: /var/lib/metrics, suffix: s3 }
logging:
  handlers:
    file: { class: logging.handlers.RotatingFileHandler, filename: /var/log/b.log, maxBytes: 65536 }
    syslog:
      class: logging.handlers.SysLogHandler
      address: !!python/tuple ["logs.example", 514]
volumes:
  - { name: "*", exclude: [cache], options: ['--exclude="/volume/wiki/tmp"'] }
  - { name: mail }
localdirs:
  - { name: my photos, path: ~/Photos, options: ['--exclude="/localdir/my photos/raw files"'] }
`;

  it('is carried over, with paths as they are outside its container', async () => {
    const { load, notes } = await convert(config);
    const retention = { last: 2, daily: 7, weekly: 5, monthly: 12 };
    expect(await load()).toMatchObject({
      host: 'nas',
      repositories: {
        main: {
          location: 's3:https://storage.example/backups',
          password: '0123${x}',
          env: { AWS_ACCESS_KEY_ID: 'id', RESTIC_PACK_SIZE: '64' },
          options: ['--insecure-tls', '--limit-upload=500'],
        },
      },
      plans: {
        'my-photos': {
          paths: ['/home/me/Photos'],
          exclude: ['/home/me/Photos/raw files'],
          backup_flags: ['--ignore-inode'],
          retention,
        },
        volumes: {
          volumes: [{ name: '*', except: ['cache', 'mail'] }],
          exclude: ['wiki/_data/tmp'],
        },
        mail: {
          volumes: [{ name: 'mail' }],
          exclude_caches: true,
          pipeline: 'backup-forget-prune',
        },
      },
      metrics: { file: '/var/lib/metrics/restictool-s3.prom', restictool_names: true },
      log: { file: { max_size: 65536 }, syslog: { address: 'udp://logs.example:514' } },
    });
    expect(notes.map((note) => note.split(':')[0])).toEqual(['logging', 'repository.network_from']);
  });

  it('reads the same as Windows saves it', async () => {
    const saved = Buffer.from(`\uFEFF${config.replaceAll('\n', '\r\n')}`, 'utf16le');
    expect((await convert(saved)).text).toBe((await convert(config)).text);
  });
});

describe('a Backrest config', () => {
  it('is carried over, with its schedules, hooks and templates', async () => {
    const slack = { webhookUrl: 'https://chat.example/hook', template: '{{ .Summary }}' };
    const plan = {
      excludes: ['*.tmp'],
      iexcludes: ['*.iso'],
      backup_flags: ['--exclude "my files" -x', '--tag=a,b'],
      schedule: { cron: '0 2 * * *', clock: 'CLOCK_UTC' },
      retention: { policyTimeBucketed: { daily: 7, keepLastN: 3 } },
      hooks: [
        {
          conditions: ['CONDITION_SNAPSHOT_START'],
          onError: 'ON_ERROR_CANCEL',
          actionCommand: { command: 'echo {{ .Plan.Id }}' },
        },
        { conditions: ['CONDITION_ANY_ERROR'], actionSlack: slack },
      ],
    };
    const repo = {
      env: ['RESTIC_PASSWORD_FILE=/etc/key', 'TOKEN=${OLD_TOKEN}'],
      flags: ['-o sftp.args="-i key -4"'],
      prunePolicy: { schedule: { maxFrequencyDays: 30 }, maxUnusedPercent: 10 },
      checkPolicy: { schedule: { disabled: true }, readDataSubsetPercent: 5 },
      commandPrefix: { ioNice: 'IO_IDLE' },
      hooks: [{ conditions: ['CONDITION_CHECK_ERROR'], actionSlack: slack }],
    };
    const { load, notes, written } = await convert(backrest(plan, repo), {
      env: { OLD_TOKEN: 't' },
    });
    const { repositories, plans, notices } = await load();
    expect(repositories.usb).toMatchObject({
      password_file: '/etc/key',
      env: { TOKEN: 't' },
      options: ['--option=sftp.args=-i key -4'],
      ionice: { class: 3 },
      prune: { max_unused: '10%' },
      prune_schedule: { every: 30 * 86_400_000 },
    });
    expect(written.repositories.usb.check).toEqual({ read_data_subset: '5%' });
    expect(repositories.usb.check_schedule).toBeUndefined();
    expect(plans.home).toMatchObject({
      exclude: ['*.tmp', '*.[iI][sS][oO]', 'my files'],
      one_file_system: true,
      tags: ['a', 'b'],
      schedule: { cron: '0 2 * * *', time_zone: 'UTC' },
      retention: { last: 3, daily: 7 },
      hooks: [
        { on: ['snapshot_start'], template: true, on_error: 'cancel' },
        { on: ['any_error'], notify: ['slack'] },
      ],
    });
    expect(Object.keys(notices)).toEqual(['slack']);
    expect(notes).toEqual(['${OLD_TOKEN}: set this variable, or put its value in the config.']);
  });

  it('keeps the variables that Backrest expands, and points out those that it does not', async () => {
    const repo = { uri: 'rest:https://me:${PASS}@nas/${odd name}', password: '${PASS}' };
    const plan = { backup_flags: ['--ignore-inode --read-concurrency 4'] };
    const { load, notes } = await convert(backrest(plan, repo), { env: { PASS: 'p' } });
    const { repositories, plans } = await load();
    expect(repositories.usb).toMatchObject({
      password: '${PASS}',
      location: 'rest:https://me:p@nas/${odd name}',
    });
    expect(plans.home.backup_flags).toEqual(['--ignore-inode', '--read-concurrency=4']);
    expect(notes).toContainEqual(expect.stringMatching(/^repos.0..password: .*plain text/));
  });

  it.each([
    [{ policyKeepAll: true }, 0],
    [{ policyTimeBucketed: { daily: 7, quarterly: 4 } }, 1],
    [{ policyKeepLastN: 0 }, 1],
  ])('keeps every snapshot for the retention %j', async (retention, remarks) => {
    const { load, notes } = await convert(backrest({ retention }));
    expect((await load()).plans.home.retention).toBeUndefined();
    expect(notes).toHaveLength(remarks);
  });

  it('leaves out a notice that cannot work here, and repeats no secret', async () => {
    const on = { conditions: ['CONDITION_ANY_ERROR'] };
    const hooks = [
      { ...on, actionShoutrrr: { shoutrrrUrl: 'pushover://user:hunter2@key' } },
      {
        ...on,
        actionDiscord: { webhookUrl: 'https://chat.example/x', template: '{{ .Repo.Password }}' },
      },
    ];
    const { load, notes } = await convert(backrest({ hooks }, { flags: ['--api-key hunter2'] }));
    expect((await load()).plans.home.hooks).toEqual([{ on: ['any_error'], notify: ['discord'] }]);
    expect(notes).toHaveLength(4);
    expect(notes.join()).not.toContain('hunter2');
  });

  it('keeps a command that cannot work here, so that no backup runs without it', async () => {
    const actionCommand = { command: 'dump {{ .Repo.Password }}' };
    const hooks = [{ conditions: ['CONDITION_SNAPSHOT_START'], actionCommand }];
    const { load, notes } = await convert(backrest({ hooks }));
    expect(notes).toEqual([
      expect.stringMatching(/^MEND plans.home.hooks\[0\].command: .*Password/),
    ]);
    await expect(load()).rejects.toThrow(/hooks\[0\].command/);
  });

  it('keeps any password and path exactly', async () => {
    const piece = fc.constantFrom(...'$${}#:&*!"\'\\ \n\t-~é0', 'null', 'true', '<<', '${A}');
    const text = fc.string({ unit: piece, minLength: 1 });
    const property = fc.asyncProperty(text, async (password) => {
      const { load } = await convert(backrest({ paths: [`/${password}`] }, { password }));
      const { repositories, plans } = await load();
      expect([repositories.usb.password, plans.home.paths]).toEqual([password, [`/${password}`]]);
    });
    await fc.assert(property, { seed: 1, numRuns: 100 });
  });
});

describe('an autorestic config', () => {
  const backends = {
    hdd: { type: 'local', path: 'disk', key: 'a' },
    'Far-Away': {
      type: 'rest',
      path: 'https://far.example/r',
      rest: { user: 'me', password: 'p@$&' },
    },
    spare: { type: 'local', path: '/spare', key: 'c', options: { forget: { 'keep-last': 9 } } },
  };
  const files = { '.autorestic.env': 'AUTORESTIC_FAR_AWAY_RESTIC_PASSWORD="b b"\r\n' };

  it('names a type of backend that restic does not have', async () => {
    const { notes } = await convert({
      backends: { hdd: { ...backends.hdd, type: 'LOCAL' } },
      locations: { home: { from: '/home', to: 'hdd' } },
    });
    expect(notes).toEqual([
      expect.stringContaining('backends.hdd.type: "LOCAL" is none of local'),
      expect.stringContaining('MEND repositories.hdd.location'),
    ]);
  });

  it('is carried over, with its env file and its levels of options', async () => {
    const home = {
      from: ['docs', '~/mail'],
      to: ['hdd', 'far-away'],
      copy: { hdd: ['spare'] },
      cron: '0 3 * * 0',
      forget: 'prune',
      hooks: { before: ['make dump'], failure: ['echo $AUTORESTIC_LOCATION'] },
      options: {
        backup: { exclude: ['*.log'], 'exclude-caches': true },
        forget: { 'keep-daily': 3 },
      },
    };
    const global = {
      all: { 'limit-upload': 100 },
      forget: { 'keep-daily': 30, 'keep-yearly': -1 },
    };
    const locations = { home, data: { from: 'wiki', type: 'volume', to: 'hdd' } };
    const { load, notes, dir } = await convert(
      { version: 2, global, backends, locations },
      { files },
    );
    expect(await load()).toMatchObject({
      repositories: {
        hdd: { location: join(dir, 'disk'), password: 'a', options: ['--limit-upload=100'] },
        'Far-Away': { location: 'rest:https://me:p%40%24%26@far.example/r', password: 'b b' },
      },
      plans: {
        home: {
          repository: ['hdd', 'Far-Away'],
          paths: [join(dir, 'docs'), '/home/me/mail'],
          exclude: ['*.log'],
          exclude_caches: true,
          retention: { daily: 3, yearly: Infinity },
          copy: [{ from: 'hdd', to: 'spare' }],
          pipeline: 'backup-copy-forget-prune',
          hooks: [{ on: ['snapshot_start'], on_error: 'fatal' }, {}],
        },
        // autorestic did not forget this one by itself.
        data: { volumes: [{ name: 'wiki' }], pipeline: 'backup' },
      },
    });
    expect(notes.map((note) => note.split(':')[0])).toEqual([
      'locations.home.hooks.failure',
      'locations.home.copy',
      'backends.spare.options',
    ]);
  });

  it('makes a plan for each back end where their options differ', async () => {
    const locations = { home: { from: '/home', to: ['hdd', 'spare'] } };
    const { plans } = await (await convert({ backends, locations }, { files })).load();
    expect(plans['home-hdd'].retention).toBeUndefined();
    expect(plans['home-spare']).toMatchObject({ repository: ['spare'], retention: { last: 9 } });
  });
});

it.each(['', 'plans: {}', '[1, 2]', 'repos: 5'])(
  'refuses %j, which no known tool wrote',
  async (text) => {
    await expect(convert(text)).rejects.toThrow(/is not a config of any of these/);
  },
);

it('reports, and never crashes on, a config of any shape', async () => {
  const key = fc.constantFrom(
    ...'id uri hooks env flags name path options forget all to from copy volumes plans locations localdirs retention schedule actionSlack conditions constructor'.split(
      ' ',
    ),
  );
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 4 },
      fc.constantFrom('a', '--keep-last', '--constructor', '', '*'),
      fc.array(tie('value'), { maxLength: 2 }),
      fc.dictionary(key, tie('value'), { maxKeys: 5 }),
    ),
  }));
  const section = fc.dictionary(key, value, { maxKeys: 5 });
  const sign = fc.constantFrom('repos', 'backends', 'repository');
  const property = fc.asyncProperty(sign, section, section, async (name, own, rest) => {
    const { load, notes } = await convert(JSON.stringify({ ...rest, [name]: own }));
    const isValid = await load().then(
      () => true,
      () => false,
    );
    expect(isValid || notes.some((note) => /^(MEND|\$\{)/.test(note))).toBe(true);
  });
  await fc.assert(property, { seed: 1, numRuns: 100 });
});

it('splits flags as a shell would, and spells a pattern in either case', () => {
  expect(splitWords(String.raw`-o a="b c" 'd "e"' f\ g`)).toEqual(['-o', 'a=b c', 'd "e"', 'f g']);
  expect(anyCase(String.raw`/É[^a-c]\*ß1`)).toBe(String.raw`/[éÉ][^a-cA-C]\*ß1`);
});

describe('a rule that the old tool ignored stays out of force', () => {
  const retention = { policyKeepLastN: 2 };
  const decade = { policyTimeBucketed: { monthly: 120 } };

  it.each([
    [{ schedule: { maxFrequencyDays: 1 }, retention: decade }, { monthly: '120' }],
    [{ schedule: { cron: '0 3 * * *' }, retention: { policyKeepAll: true } }, undefined],
    [{ schedule: { maxFrequencyHours: 6 } }, undefined],
    [{ schedule: { cron: '0 3 * * *' }, retention: { policyOfTomorrow: 1 } }, undefined],
    [{ schedule: { disabled: true }, retention: decade }, { last: '2' }],
    [{ schedule: { clock: 'CLOCK_LOCAL' }, retention: decade }, { last: '2' }],
    [{ retention: { policyKeepLastN: 1 } }, { last: '2' }],
  ])("Backrest's forgetPolicy %j", async (forgetPolicy, expected) => {
    const { written, notes } = await convert(backrest({ retention }, { forgetPolicy }));
    expect(written.plans.home.retention).toEqual(expected);
    expect(notes.some((note) => note.includes('in its place'))).toBe(!expected?.last);
  });

  it.each([
    [{ forget: { 'keep-last': 1, 'dry-run': true } }, undefined],
    [{ forget: { 'keep-last': 1 }, all: { 'dry-run': true } }, undefined],
    [{ forget: { 'keep-last': 1, tag: 'hourly' } }, undefined],
    [{ forget: { 'keep-last': 1, 'group-by': 'host,tags' } }, undefined],
    [{ forget: { 'keep-last': 1, 'dry-run': false } }, { last: '1' }],
  ])("autorestic's options %j", async (options, expected) => {
    const { written } = await convert({
      backends: { hdd: { type: 'local', path: '/mnt/hdd', key: 'secret' } },
      locations: { home: { from: '/home', to: 'hdd', forget: 'yes', options } },
    });
    expect(written.plans.home.retention).toEqual(expected);
  });
});

describe('what the old tool did not leave out is still backed up', () => {
  const autorestic = (options) =>
    `backends: { usb: { type: local, path: /usb, key: pw } }
locations: { home: { from: /home, to: usb, hooks: { before: null }, options: { backup: ${options} } } }`;

  it.each([
    autorestic('{ exclude: ~, tag: null, one-file-system: False, exclude-caches: no }'),
    'home: { repository: /usb, password-file: /k, backup: { source: /home, exclude: ~, run-before: null } }',
    backrest({ excludes: null, iexcludes: null, backup_flags: ['-x=0', '--exclude-caches=False'] }),
  ])('null is no value, and a switch is off in any spelling: %#', async (old) => {
    const { notes, load } = await convert(old);
    expect(notes).toEqual([]);
    expect((await load()).plans.home).toMatchObject({
      exclude: [],
      tags: [],
      hooks: [],
      one_file_system: false,
      exclude_caches: false,
    });
  });

  it("an exclude keeps restic's meaning, or the change is told", async () => {
    const excludes = ['./cache', '~/Videos', 'null'];
    for (const old of [backrest({ excludes }), autorestic(JSON.stringify({ exclude: excludes }))]) {
      const { notes, written } = await convert(old);
      expect(written.plans.home.exclude).toEqual(['cache', '~/Videos', 'null']);
      expect(notes).toEqual([expect.stringContaining('so more is left out')]);
    }
  });
});

it("Backrest's -1 keeps all, as in restic", async () => {
  const { load } = await convert(backrest({ retention: { policyTimeBucketed: { yearly: -1 } } }));
  expect((await load()).plans.home.retention).toEqual({ yearly: Infinity });
});

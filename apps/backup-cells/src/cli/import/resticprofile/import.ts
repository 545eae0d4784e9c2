import { isDeepStrictEqual } from 'node:util';
import type { Draft, Section } from '../draft.js';
import { Entry } from '../entry.js';
import { isSection, resolveProfile, withMixins } from './inheritance.js';
import { hasSources, ProfileReader } from './profile.js';
import { reserved, Source } from './source.js';

const isVersion2 = (config: Section) => Number(config['version']) >= 2;

function profilesOf(config: Section): Section {
  const all = isVersion2(config)
    ? Object.entries<unknown>(Object(config['profiles']))
    : Object.entries(config).filter(([key]) => key === 'profiles' || !reserved.includes(key));
  return Object.fromEntries(all.filter(([, profile]) => isSection(profile)));
}

/** Every part of the date and the time differs after this long. */
const anotherTime = 400 * 86_400_000 + 3_661_000;

/** Gives false, and leaves the draft alone, where the file is not resticprofile's. */
export async function fromResticprofile(
  draft: Draft,
  file: string,
  text: string,
): Promise<boolean> {
  const source = await Source.read(file, text, draft.env);
  const config = source.render('default');
  const resolve = (name: string, now?: Date) => {
    const own = source.render(name, now);
    return resolveProfile(name, profilesOf(own), {
      mixins: own['mixins'],
      isVersion2: isVersion2(own),
    });
  };
  const written = new Entry(profilesOf(config));
  const signs = ['repository', 'repository-file', 'inherit', 'backup', 'use'] as const;
  if (!written.pairs().some(([, profile]) => profile.get(...signs).exists)) return false;

  draft.keepsVariables = draft.keepsHome = true;
  const parents = written.pairs().map(([, it]) => it.get('inherit').text()?.toLowerCase());
  const top = new Entry(
    withMixins({ global: config['global'], groups: config['groups'] }, config['mixins']),
  );
  for (const [name] of written.pairs()) {
    const { profile, repositoryOwner, tails } = resolve(name);
    const old = new Entry(profile, name);
    const isReachable = old.get('repository', 'repo', 'repository-file', 'env', 'env-file').exists;
    if (parents.includes(name.toLowerCase()) && !(hasSources(old) && isReachable)) continue;
    if (!hasSources(old) && (!isReachable || old.get('backup').exists)) {
      draft.note(name, 'has no source or stdin-command, so it became no plan.');
      if (!isReachable) continue;
    }

    const later = resolve(name, new Date(Date.now() + anotherTime)).profile;
    const timed = new Set(differences(profile, later, name));
    const groupSchedules = schedulesOf(top.get('groups'), name);
    const context = { name, repositoryName: repositoryOwner, isVersion2: isVersion2(config) };
    await new ProfileReader(draft, old, { ...context, groupSchedules, timed }).read();
    for (const place of timed) draft.note(place, 'depends on the time, and got its present value.');
    for (const key of tails) {
      draft.note(name, `its ${key} keeps the later items of its parent's, as it did in version 1.`);
    }
    draft.noteUnread(old);
  }
  // "backup-cells run" takes several plans, which is all that a group is beside its schedules.
  top.get('groups').skip();
  readGlobal(draft, top.get('global'));
  draft.noteUnread(top);
  return true;
}

function differences(a: unknown, b: unknown, place: string): string[] {
  if (!isSection(a) || !isSection(b)) return isDeepStrictEqual(a, b) ? [] : [place];
  const keys = new Set([...Object.keys(a), ...Object.keys(b)]);
  return [...keys].flatMap((key) => differences(a[key], b[key], `${place}.${key}`));
}

function schedulesOf(groups: Entry, profile: string): Map<string, Entry> {
  const isMember = (group: Entry) =>
    group
      .get('profiles')
      .texts()
      .some((it) => it.toLowerCase() === profile.toLowerCase());
  return new Map(
    groups.pairs().flatMap(([, group]) => (isMember(group) ? group.get('schedules').pairs() : [])),
  );
}

const priorities = new Map(
  Object.entries({ idle: 19, background: 15, low: 10, high: -10, highest: -20 }),
);

function readGlobal(draft: Draft, old: Entry): void {
  const text = (key: string) => old.get(key).text();
  const [level, ioClass = '2'] = [text('ionice-level'), text('ionice-class')];
  const priority = priorities.get(text('priority')?.toLowerCase() ?? '');
  if (priority === undefined && !/^(normal)?$/i.test(text('priority') ?? '')) {
    draft.note('global.priority', 'is no priority that resticprofile has, and was left out.');
  }
  const nice = Number(text('nice')) || undefined;
  const ionice = ['none', `realtime:${level ?? 0}`, `best-effort:${level ?? 0}`, 'idle'][
    Number(ioClass)
  ];
  draft.top['defaults'] = {
    nice: priority ?? nice,
    ionice: old.get('ionice').isTrue() ? ionice : undefined,
  };
  const program = text('restic-binary');
  if (program) draft.top['restic'] = program.includes('/') ? draft.path(program) : program;
  const own =
    /^(default-command|initialize|scheduler|systemd-.*|legacy-arguments|restic-(arguments-filter|lock-retry-after|stale-lock-age)|group-continue-on-error)$/;
  for (const [key, entry] of old.pairs()) if (own.test(key)) entry.skip();
}

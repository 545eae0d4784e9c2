import { literal } from '../../modules/text/expand.js';
import { readHooks } from './backrest-hooks.js';
import { addNamed, setVariable, withVariables, type Draft, type Section } from './draft.js';
import type { Entry } from './entry.js';
import { applyBackupFlags, applyGlobalFlags, parseFlags, splitWords, type Flag } from './flags.js';

export function fromBackrest(draft: Draft, old: Entry): void {
  for (const key of ['modno', 'version', 'instance']) old.get(key).skip();
  const names = new Map<string | undefined, string>();
  const overrides = new Map<string | undefined, Entry | undefined>();
  for (const repo of old.get('repos').items()) {
    const id = repo.get('id').text();
    names.set(id, addNamed(draft.repositories, id ?? '', readRepository(draft, repo)));
    overrides.set(id, activeForgetPolicy(repo));
  }
  const policies = new Map(
    [...overrides].map(([id, policy]) => [
      id,
      policy && readRetention(draft, policy.get('retention')),
    ]),
  );
  for (const plan of old.get('plans').items()) {
    const repo = plan.get('repo').text();
    const repository = names.get(repo) ?? repo;
    const [own, override] = [plan.get('retention'), overrides.get(repo)];
    if (override && own.unread().length > 0) {
      own.skip();
      draft.note(own.path, `was left out, since Backrest applied ${override.path} in its place.`);
    }
    const retention = override ? structuredClone(policies.get(repo)) : readRetention(draft, own);
    const id = plan.get('id').text() ?? '';
    const name = addNamed(draft.plans, id, { repository, ...readPlan(draft, plan), retention });
    if (name === id && /^[\p{L}\p{N}_.-]+$/u.test(repository ?? '')) {
      draft.protections.push(
        `restic ${repository} -- tag --tag plan:${id} --add created-by:backrest`,
      );
    }
  }
}

/** While a repo's own policy has a schedule, Backrest ignores the retention of its plans. */
function activeForgetPolicy(repo: Entry): Entry | undefined {
  const policy = repo.get('forgetPolicy', 'forget_policy');
  const schedule = policy.get('schedule');
  schedule.skip();
  const kinds = Object.keys(Object(schedule.value)).filter((key) => key !== 'clock');
  if (kinds.length > 0 && !schedule.get('disabled').isTrue()) return policy;
  policy.skip();
  return undefined;
}

function flagsOf(draft: Draft, list: Entry): Flag[] {
  return parseFlags(draft, list.texts().flatMap(splitWords), list.path);
}

function readRepository(draft: Draft, old: Entry): Section {
  // Stale locks are always cleared here, and only `init` makes a repository.
  for (const key of ['guid', 'autoUnlock', 'autoInitialize']) old.get(key).skip();
  const repository: Section = {
    location: withVariables(old.get('uri').text() ?? '') || undefined,
    password: literalText(draft, old.get('password')),
    ...readPriority(old.get('commandPrefix', 'command_prefix')),
  };
  // Backrest expands ${NAME} in the location, the variables and the flags, and nowhere else.
  for (const variable of old.get('env').items()) {
    const [, name, value] = /^(\w+)=(.*)$/s.exec(variable.text() ?? '') ?? [];
    if (name) setVariable(repository, name, withVariables(value!));
    else draft.note(variable.path, 'is not NAME=VALUE, and was left out.');
  }
  const flags = flagsOf(draft, old.get('flags'));
  applyGlobalFlags(
    draft,
    repository,
    flags.map((it) => ({ ...it, value: it.value && withVariables(it.value) })),
  );

  const [prune, check] = [old.get('prunePolicy'), old.get('checkPolicy')];
  const bytes = Number(prune.get('maxUnusedBytes').text());
  const percent = Number(prune.get('maxUnusedPercent').text());
  const share = Number(check.get('readDataSubsetPercent').text());
  check.get('structureOnly').skip();
  const unused = bytes ? `${Math.ceil(bytes / 1024)}K` : percent ? `${percent}%` : undefined;
  return {
    ...repository,
    prune: { max_unused: percent >= 100 && !bytes ? 'unlimited' : unused },
    prune_schedule: readSchedule(prune.get('schedule')),
    check: share >= 100 ? { read_data: true } : share ? { read_data_subset: `${share}%` } : {},
    check_schedule: readSchedule(check.get('schedule')),
    hooks: readHooks(draft, old.get('hooks')),
  };
}

/** Says so where the user may have believed that a variable was expanded. */
function literalText(draft: Draft, old: Entry): string | undefined {
  const text = old.text();
  if (text && /\$\{\w+\}/.test(text)) {
    draft.note(
      old.path,
      'Backrest took its ${…} as plain text, and so it stays. For a variable, remove one $.',
    );
  }
  return literal(text);
}

const priorities = new Map<string | undefined, Section>([
  ['CPU_LOW', { nice: 10 }],
  ['CPU_HIGH', { nice: -10 }],
  ['IO_IDLE', { ionice: 'idle' }],
  ['IO_BEST_EFFORT_LOW', { ionice: 'best-effort:7' }],
  ['IO_BEST_EFFORT_HIGH', { ionice: 'best-effort:0' }],
]);

function readPriority(old: Entry): Section {
  const [cpu, io] = [old.get('cpuNice', 'cpu_nice'), old.get('ioNice', 'io_nice')];
  return { ...priorities.get(cpu.text()), ...priorities.get(io.text()) };
}

function readPlan(draft: Draft, old: Entry): Section {
  const plan: Section = {
    paths: old
      .get('paths')
      .texts()
      .map((path) => draft.path(path)),
    // Backrest gives this flag to every backup.
    exclude_caches: true,
  };
  for (const key of ['paths', 'excludes', 'iexcludes']) {
    for (const item of old.get(key).items()) literalText(draft, item);
  }
  const excludes = ['exclude', 'iexclude'].flatMap((name) => {
    const list = old.get(`${name}s`);
    return list.texts().map((value) => ({ name, value, place: list.path }));
  });
  applyBackupFlags(draft, plan, excludes);
  if (old.get('skipIfUnchanged').isTrue()) plan['skip_if_unchanged'] = true;
  applyBackupFlags(draft, plan, flagsOf(draft, old.get('backup_flags', 'backupFlags')));
  plan['schedule'] = readSchedule(old.get('schedule'));
  plan['hooks'] = readHooks(draft, old.get('hooks'));
  draft.setSteps(plan, ['backup', 'forget']);
  return plan;
}

function readRetention(draft: Draft, old: Entry): Section | undefined {
  const buckets = old.get('policyTimeBucketed');
  const retention: Section = {
    last: old.get('policyKeepLastN').text() ?? buckets.get('keepLastN').text(),
  };
  for (const key of ['hourly', 'daily', 'weekly', 'monthly', 'yearly']) {
    retention[key] = buckets.get(key).text()?.replace(/^-1$/, 'unlimited');
  }
  if (!old.exists || old.get('policyKeepAll').isTrue()) return undefined;
  if (old.unread().length === 0) return retention;
  // A policy with one of its rules missing would remove too much.
  old.skip();
  draft.note(old.path, 'could not be carried over, so every snapshot is kept.');
  return undefined;
}

function readSchedule(old: Entry): Section | string | undefined {
  const [cron, days, hours, clock] = ['cron', 'maxFrequencyDays', 'maxFrequencyHours', 'clock'].map(
    (key) => old.get(key).text(),
  );
  if (old.get('disabled').isTrue()) return undefined;
  if (cron) return clock === 'CLOCK_UTC' ? { cron, time_zone: 'UTC' } : cron;
  return days ? `${days}d` : hours && `${hours}h`;
}

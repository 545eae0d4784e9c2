import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { parseEnv } from 'node:util';
import { remoteBackends } from '../../modules/config/schema/location.js';
import { readTextFile } from '../../modules/text/decode.js';
import { expandHome, literal } from '../../modules/text/expand.js';
import { addNamed, append, commandIn, setVariable, type Draft, type Section } from './draft.js';
import { Entry } from './entry.js';
import { applyBackupFlags, applyGlobalFlags, retentionOf, type Flag } from './flags.js';

interface Backend {
  name: string;
  options: Entry;
}

const backendTypes = ['local', ...remoteBackends];

export async function fromAutorestic(draft: Draft, old: Entry): Promise<void> {
  for (const key of ['version', 'extras']) old.get(key).skip();
  const global = old.get('global');
  const variables = await readVariables(draft);
  // autorestic reads names in any letter case.
  const backends = new Map<string, Backend>();
  for (const [name, backend] of old.get('backends').pairs()) {
    const repository = readBackend(draft, name, backend, variables);
    const options = backend.get('options');
    const flags = flagsOf('all', global, options);
    applyGlobalFlags(
      draft,
      repository,
      flags.map((it) => ({ ...it, value: literal(it.value) })),
    );
    const own = addNamed(draft.repositories, name, repository);
    backends.set(name.toLowerCase(), { name: own, options });
  }
  const find = (name: string) =>
    backends.get(name.toLowerCase()) ?? { name, options: new Entry(undefined) };

  for (const [name, location] of old.get('locations').pairs()) {
    const targets = location.get('to').texts().map(find);
    // A plan has one set of options, so back ends whose options differ each get a plan.
    const ownOptions = ({ options }: Backend) =>
      JSON.stringify([options.get('backup').value, options.get('forget').value]);
    const isShared = new Set(targets.map(ownOptions)).size <= 1;
    for (const group of isShared ? [targets] : targets.map((target) => [target])) {
      const repository = group.map((it) => it.name);
      const copy = location
        .get('copy')
        .pairs()
        .flatMap(([from, to]) =>
          to.texts().map((each) => ({ from: find(from).name, to: find(each).name })),
        )
        .filter(({ from }) => isShared || repository.includes(from));
      const levels = [
        global,
        ...group.slice(0, 1).map((it) => it.options),
        location.get('options'),
      ];
      // The others have the same options as the first.
      for (const { options } of group.slice(1)) {
        for (const key of ['backup', 'forget']) options.get(key).skip();
      }
      const plan = { repository, ...readLocation(draft, location, levels, copy) };
      addNamed(draft.plans, isShared ? name : `${name}-${repository[0]}`, plan);
    }
  }
}

/** The variables of `.autorestic.env`, and references to autorestic's own in the environment. */
async function readVariables(draft: Draft): Promise<Map<string, string>> {
  const file = join(draft.dir, '.autorestic.env');
  const saved = existsSync(file) ? parseEnv(await readTextFile(file, 'the env file')) : {};
  const variables = new Map(
    Object.entries(saved).map(([name, text]) => [name, literal(text ?? '')]),
  );
  for (const name of Object.keys(draft.env)) {
    if (name.startsWith('AUTORESTIC_')) variables.set(name, `\${${name}}`);
  }
  return variables;
}

function readBackend(draft: Draft, name: string, old: Entry, variables: Map<string, string>) {
  old.get('requireKey', 'requirekey').skip();
  const [type, path = ''] = [old.get('type').text(), old.get('path').text()];
  if (type && !backendTypes.includes(type)) {
    const known = backendTypes.join(', ');
    draft.note(`backends.${name}.type`, `"${type}" is none of ${known}. Correct the location.`);
  }
  const login = ['user', 'password'].flatMap((key) => old.get('rest').get(key).texts());
  const userInfo = login.length > 0 ? `${login.map(encodeURIComponent).join(':')}@` : '';
  const remote = literal(`${type}:${path.replace('://', () => `://${userInfo}`)}`);
  const prefix = `AUTORESTIC_${name.toUpperCase().replace(/\W/g, '_')}_`;
  const repository: Section = {
    location: type === 'local' ? path && draft.path(path) : type && remote,
    password: `\${${prefix}RESTIC_PASSWORD}`,
  };
  for (const [key, value] of variables) {
    if (!key.startsWith('AUTORESTIC_')) setVariable(repository, key, value);
  }
  for (const key of old.get('key').texts())
    setVariable(repository, 'RESTIC_PASSWORD', literal(key));
  for (const [key, value] of old.get('env').pairs()) {
    setVariable(repository, key.toUpperCase(), literal(value.text() ?? ''));
  }
  for (const [key, value] of variables) {
    if (key.startsWith(prefix)) setVariable(repository, key.slice(prefix.length), value);
  }
  return repository;
}

/** The flags for one command, from each level of options in turn. */
function flagsOf(command: string, ...levels: Entry[]): Flag[] {
  return levels.flatMap((level) => flagsIn(level.get(command)));
}

function flagsIn(options: Entry): Flag[] {
  return options.pairs().flatMap(([name, values]) =>
    values.texts().map((value) => ({
      name: name.replace(/^-+/, ''),
      value: /^true$/i.test(value) ? undefined : value,
      place: values.path,
    })),
  );
}

function readLocation(draft: Draft, old: Entry, levels: Entry[], copy: Section[]): Section {
  const plan: Section = {};
  const isVolume = old.get('type').text() === 'volume';
  for (const from of old.get('from').texts()) {
    if (isVolume || from.startsWith('volume:'))
      append(plan, 'volumes', from.replace(/^volume:/, ''));
    else append(plan, 'paths', draft.path(from));
  }
  applyBackupFlags(draft, plan, flagsOf('backup', ...levels));
  // autorestic gives its `all` options to `forget` too, so a dry run there removed nothing.
  const dryRuns = levels.flatMap((level) => {
    const all = new Entry(level.get('all').value, level.get('all').path);
    return flagsIn(all).filter(({ name }) => /^(n|dry-run)$/.test(name));
  });
  plan['retention'] = retentionOf(draft, [...dryRuns, ...flagsOf('forget', ...levels)]);
  plan['schedule'] = old.get('cron').text();
  plan['copy'] = copy;
  plan['hooks'] = readHooks(draft, old.get('hooks'));
  if (copy.length > 0 && plan['retention']) {
    draft.note(
      old.get('copy').path,
      'the copies keep every snapshot until you give them a retention.',
    );
  }
  const prunes = old.get('forget').text() === 'prune';
  const forgets = prunes || old.get('forget').isTrue();
  const steps = ['backup', copy.length > 0 && 'copy', forgets && 'forget', prunes && 'prune'];
  draft.setSteps(
    plan,
    steps.filter((step) => step !== false),
  );
  return plan;
}

const conditions = {
  prevalidate: 'snapshot_start',
  before: 'snapshot_start',
  after: 'snapshot_end',
  success: 'snapshot_success',
  failure: ['snapshot_error', 'snapshot_warning'],
};

/** autorestic runs its hooks in bash, in `dir` or else beside its config, with no time limit. */
function readHooks(draft: Draft, old: Entry): Section[] {
  const dir = resolve(draft.dir, expandHome(old.get('dir').text() ?? '.', draft.env));
  return Object.entries(conditions).flatMap(([key, on]) =>
    old
      .get(key)
      .texts()
      .map((command) => {
        if (command.includes('AUTORESTIC_')) {
          draft.note(
            old.get(key).path,
            'uses AUTORESTIC_ variables. Change them to BACKUP_CELLS_ ones.',
          );
        }
        const policy = on === 'snapshot_start' ? 'fatal' : undefined;
        return { on, command: commandIn(dir, command), timeout: '1d', on_error: policy };
      }),
  );
}

import { resolve } from 'node:path';
import { isDeepStrictEqual, parseEnv } from 'node:util';
import { isBackupFlag } from '../../../modules/config/schema/backup-flags.js';
import { backendOf } from '../../../modules/config/schema/location.js';
import { messageOf } from '../../../modules/errors/failure.js';
import { readTextFile } from '../../../modules/text/decode.js';
import { expandPath, expandVariables, literal } from '../../../modules/text/expand.js';
import { addNamed, append, commandIn, setVariable, type Draft, type Section } from '../draft.js';
import type { Entry } from '../entry.js';
import {
  applyBackupFlags,
  applyGlobalFlags,
  applyPruneFlags,
  isGlobalFlag,
  isOff,
  retentionOf,
  type Flag,
} from '../flags.js';
import { readSchedule } from './calendar.js';
import { readHooks } from './hooks.js';
import { listOf } from './inheritance.js';

/** What only steered resticprofile itself, or a command that is typed by hand. */
const ownKeys =
  /^(description|initialize.*|lock|force-inactive-lock|extended-status|schedule-(permission|log|priority|lock-.*|capture-.*|run-level|hide-window)|snapshots|ls|find|stats|mount|dump|diff|restore|init|cache|unlock|list|cat|key)$/;
const pathFlag = /(-file|^files-from.*|^cacert|^cache-dir|^tls-client-cert)$/;
const sourceKeys = [
  'source',
  'files-from',
  'files-from-raw',
  'files-from-verbatim',
  'stdin-command',
];

export function hasSources(profile: Entry): boolean {
  return sourceKeys.some((key) => listOf(profile.get('backup').get(key).value).length > 0);
}

/** resticprofile expands `$NAME` in paths too, and `$$` is a `$`. `$RECYCLE.BIN` is meant as a name. */
const withBraces = (text: string) =>
  text.replace(/\$(?:\$(?!\{)|(?!recycle\.bin)([a-z_]\w*))/gi, (_, name?: string) =>
    name ? `\${${name}}` : '$',
  );

export interface ProfileContext {
  name: string;
  repositoryName: string;
  isVersion2: boolean;
  /** The schedules of the groups that it is in, by command. */
  groupSchedules: Map<string, Entry>;
  /** The places whose values a template takes from the clock. Those that are dealt with go. */
  timed: Set<string>;
}

/** Turns one profile, with all that it inherits, into a repository and, if it has sources, a plan. */
export class ProfileReader {
  readonly #backup: Entry;
  readonly #variables = new Map<string, string>();

  constructor(
    private readonly draft: Draft,
    private readonly old: Entry,
    private readonly context: ProfileContext,
  ) {
    this.#backup = old.get('backup');
  }

  async read(): Promise<void> {
    const { draft, old } = this;
    await this.#readVariables();
    const plan: Section = { repository: undefined, ...this.#sources() };
    plan['schedule'] = this.#schedule('backup');
    plan['hooks'] = this.#hooks();
    const metrics = old.get('prometheus-save-to-file').text();
    if (metrics) draft.top['metrics'] ??= { file: this.#workingPath(old, metrics) };
    const [before, after] = ['check-before', 'check-after'].map((it) =>
      this.#backup.get(it).isTrue(),
    );

    const access = await this.#access(old);
    const common = this.#flags(old);
    const flags = this.#flags(this.#backup);
    const isForAll = (flag: Flag) => isGlobalFlag(flag.name) && !isBackupFlag(flag.name);
    const isFilter = (flag: Flag) => /^(tag|host)$/.test(flag.name);
    const global = [...common.filter((it) => !isFilter(it)), ...flags.filter(isForAll)];
    applyGlobalFlags(
      draft,
      access,
      global.map((it) => ({ ...it, value: it.value && draft.text(it.value) })),
    );
    const inherited = common.filter(
      (it) => isFilter(it) && !flags.some(({ name }) => name === it.name),
    );
    const own = [...inherited, ...flags].filter(
      (it) => !isForAll(it) && (it.value || !isFilter(it)),
    );
    applyBackupFlags(draft, plan, own);

    const name = this.#addRepository(this.context.repositoryName, access);
    const repository = draft.repositories[name]!;
    this.#readUpkeep(repository);
    if (!hasSources(old)) return;

    const forgetting = this.#readRetention(plan, repository, own, common);
    await this.#readCopy(plan, access);
    const checks = (isWanted: boolean | undefined) => (isWanted ? ['check'] : []);
    draft.setSteps(plan, [...checks(before), 'backup', ...forgetting, ...checks(after)]);
    addNamed(draft.plans, this.context.name, { ...plan, repository: name });
  }

  async #readVariables(): Promise<void> {
    for (const file of this.old.get('env-file').texts()) {
      const saved = parseEnv(await this.#readFile(this.old.get('env-file'), file));
      for (const [name, text] of Object.entries(saved))
        this.#variables.set(name, literal(text ?? ''));
    }
    for (const [name, value] of this.old.get('env').pairs()) {
      this.#variables.set(name.toUpperCase(), this.draft.text(value.text() ?? ''));
    }
  }

  async #readFile(place: Entry, file: string): Promise<string> {
    try {
      return await readTextFile(this.#onDisk(file), 'the file');
    } catch (error) {
      this.draft.note(place.path, `was left out. ${messageOf(error)}`);
      return '';
    }
  }

  #onDisk(path: string): string {
    const { dir, env } = this.draft;
    return expandPath(expandVariables(withBraces(path), env), dir, env);
  }

  /** A source or a repository starts from the working folder, and not from the config's. */
  #workingPath(place: Entry, text: string, base = ''): string {
    const isAbsolute = (it: string) => /^(\/|~(\/|$)|\$)/.test(it);
    const parts = [this.old.get('base-dir').text() ?? '', base, text];
    const start = parts.findLastIndex(isAbsolute);
    if (start < 0) {
      const remark =
        "a relative path started where resticprofile ran. Now it starts in its config's folder.";
      this.draft.note(place.path, remark);
    }
    const path = parts.slice(Math.max(start, 0)).filter(Boolean).join('/');
    return this.draft.path(withBraces(path));
  }

  #sources(): Section {
    const backup = this.#backup;
    const [source, base] = [backup.get('source'), backup.get('source-base').text()];
    const paths = source.texts().map((path) => this.#workingPath(source, path, base));
    const commands = backup.get('stdin-command').texts();
    if (commands.length === 0) return { paths };
    backup.get('stdin').skip();
    const name = backup.get('stdin-filename').text()?.split('/').at(-1) ?? 'stdin';
    const script = commands.length > 1 ? commands.map((it) => `(${it}\n) || exit`) : commands;
    const command = commandIn(this.#workingDir(), ['set -o pipefail', ...script].join('\n'));
    return { dumps: [{ name: this.draft.text(name), command }] };
  }

  #workingDir(): string {
    const base = this.old.get('base-dir').text() ?? '.';
    const { dir, env } = this.draft;
    return expandPath(
      base.replace(/\$\{?(\w+)\}?/g, (all, name: string) => env[name] ?? all),
      dir,
      env,
    );
  }

  #hooks(): Section[] {
    const { draft, old } = this;
    const context = {
      dir: this.#workingDir(),
      variables: [...this.#variables.keys()],
      isLenient: this.#backup.get('no-error-on-warning').isTrue(),
    };
    const outer = readHooks(draft, old, 'pipeline', context);
    if (outer.length > 0) {
      draft.note(
        old.path,
        'its own run- commands surround "run" and its schedule, and no other command.',
      );
    }
    const inner = ['check', 'forget', 'prune', 'copy'].flatMap((command) =>
      readHooks(draft, old.get(command), command, context),
    );
    return [...outer, ...readHooks(draft, this.#backup, 'snapshot', context), ...inner];
  }

  #schedule(command: string) {
    const own = this.old.get(command).get('schedule');
    const group = this.context.groupSchedules.get(command);
    return readSchedule(this.draft, own.exists || !group ? own : group);
  }

  /** The values of a section that nothing has read are flags for restic. `false` and 0 are none. */
  #flags(section: Entry): Flag[] {
    return section.pairs().flatMap(([name, entry]) => {
      if (ownKeys.test(name)) entry.skip();
      if (entry.unread()[0] !== entry.path) return [];
      const mayBeOff = !Array.isArray(entry.value) && name !== 'max-unused';
      return entry
        .texts()
        .filter((text) => !(mayBeOff && isOff(text)))
        .map((text) => ({ name, value: this.#flagValue(name, text), place: section.path }));
    });
  }

  #flagValue(name: string, text: string): string | undefined {
    if (/^(true|yes)$/i.test(text)) return undefined;
    if (/^i?exclude$/.test(name)) return withBraces(text);
    if (!pathFlag.test(name)) return text;
    return /^[~$]/.test(text) ? withBraces(text) : resolve(this.draft.dir, withBraces(text));
  }

  /** The location, password and variables of a profile, or of its `copy` section. */
  async #access(section: Entry): Promise<Section> {
    const { draft } = this;
    const variables = new Map(this.#variables);
    const [given, list] = [section.get('repository', 'repo'), section.get('repository-file')];
    const file = list.text();
    const location =
      given.text() ??
      (file ? (await this.#readFile(list, file)).trim() : variables.get('RESTIC_REPOSITORY'));
    variables.delete('RESTIC_REPOSITORY');

    const repository: Section = {
      location: '${RESTIC_REPOSITORY}',
      password: '${RESTIC_PASSWORD}',
    };
    if (location && backendOf(location) !== 'local') {
      repository['location'] = draft.text(given.exists ? withBraces(location) : location);
    } else if (location) {
      repository['location'] = this.#workingPath(given, location.replace(/^local:/, ''));
    }
    for (const [name, value] of variables) setVariable(repository, name, value);
    for (const path of section.get('password-file').texts()) {
      setVariable(repository, 'RESTIC_PASSWORD_FILE', draft.path(withBraces(path)));
    }
    for (const command of section.get('password-command').texts()) {
      setVariable(repository, 'RESTIC_PASSWORD_COMMAND', literal(command));
    }
    return repository;
  }

  /** Profiles that reach one repository in the same way share its entry. */
  #addRepository(name: string, access: Section): string {
    const keys = ['location', 'password', 'password_file', 'password_command', 'env', 'options'];
    const same = Object.entries(this.draft.repositories).find(([, other]) =>
      keys.every((key) => isDeepStrictEqual(other[key], access[key])),
    );
    const isTaken = Object.hasOwn(this.draft.repositories, name);
    const unique = isTaken && name !== this.context.name ? `${name}-${this.context.name}` : name;
    return same?.[0] ?? addNamed(this.draft.repositories, unique, access);
  }

  #readUpkeep(repository: Section): void {
    const { draft, old } = this;
    const set = (key: string, value: unknown, place: Entry) => {
      if (value === undefined || isDeepStrictEqual((repository[key] ??= value), value)) return;
      draft.note(place.path, `was left out: another profile has set this repository's ${key}.`);
    };
    for (const command of ['check', 'prune']) {
      set(`${command}_schedule`, this.#schedule(command), old.get(command));
    }
    const check = old.get('check');
    const subset = check.get('read-data-subset');
    const parts = /^\d+\/(\d+)$/.exec(subset.text() ?? '')?.[1];
    if (check.get('read-data').isTrue()) set('check', { read_data: true }, check);
    else if (parts && this.context.timed.delete(subset.path))
      set('check', { rotate: parts }, check);
    else if (subset.text()) set('check', { read_data_subset: subset.text() }, check);
    applyPruneFlags(draft, repository, this.#flags(old.get('prune')));
  }

  /** Gives the plan the policy that was in force, and returns the steps that applied it. */
  #readRetention(plan: Section, repository: Section, backup: Flag[], common: Flag[]): string[] {
    const { draft, old, context } = this;
    const [retention, forget] = [old.get('retention'), old.get('forget')];
    const switches = ['before-backup', 'after-backup'].map((key) => retention.get(key));
    const isAutomatic = context.isVersion2 && retention.exists && !switches.some((it) => it.exists);
    const isWithBackup = switches.filter((it) => it.isTrue()).length > 0 || isAutomatic;
    const [isScheduled, isForgetScheduled] = ['retention', 'forget'].map((it) =>
      this.#schedule(it),
    );
    const hasRules = (section: Entry) => section.pairs().some(([key]) => key.startsWith('keep-'));

    const isInForce = hasRules(retention) && (isWithBackup || isScheduled);
    const [chosen, other] = isInForce ? [retention, forget] : [forget, retention];
    const rulesOf = (section: Entry) =>
      section.pairs().flatMap(([key, it]) => (key.startsWith('keep-') ? [[key, it.value]] : []));
    other.skip();
    if (hasRules(other) && !isDeepStrictEqual(rulesOf(other), rulesOf(chosen))) {
      const why = isInForce
        ? 'a plan has one policy'
        : 'after-backup is off, so it was never applied';
      draft.note(other.path, `was left out: ${why}.`);
    }

    const prunes = chosen.get('prune').isTrue();
    const limits = common.filter(({ name }) => /^(tag|host|dry-run)$/.test(name));
    const flags = [...limits, ...this.#flags(chosen)];
    applyPruneFlags(
      draft,
      repository,
      flags.filter(({ name }) => name.startsWith('max-')),
    );
    const rules = flags.filter((it) => !it.name.startsWith('max-') && !this.#isImplied(it, backup));
    plan['retention'] = retentionOf(draft, rules);
    if (!plan['retention']) return [];
    if (!isInForce && !isForgetScheduled) {
      if (prunes) repository['prune'] = { ...Object(repository['prune']), after_forget: true };
      return [];
    }
    if (!isInForce || !isWithBackup)
      draft.note(`${chosen.path}.schedule`, 'forget now follows each backup.');
    return prunes ? ['forget', 'prune'] : ['forget'];
  }

  /** Whether a filter of `forget` picks all of this profile's snapshots, as a plan's retention does. */
  #isImplied({ name, value }: Flag, backup: Flag[]): boolean {
    const given = backup.flatMap((it) => (it.name === name ? (it.value?.split(',') ?? []) : []));
    if (name === 'group-by') return !this.context.timed.has(this.#backup.get('tag').path);
    if (!/^(tag|host|path)$/.test(name)) return false;
    if (name === 'path') given.push(...this.#backup.get('source').texts());
    return value === undefined || value.split(',').every((it) => given.includes(it));
  }

  async #readCopy(plan: Section, source: Section): Promise<void> {
    const copy = this.old.get('copy');
    if (!copy.get('repository', 'repository-file').exists) return;
    const access = { ...(await this.#access(copy)), options: source['options'] };
    const to = this.#addRepository(`${this.context.name}-copy`, access);
    for (const key of ['tag', 'host', 'path']) copy.get(key).skip();
    append(plan, 'copy', { to });
    plan['copy_schedule'] = this.#schedule('copy');
    for (const [key, entry] of copy.pairs()) if (ownKeys.test(key)) entry.skip();
  }
}

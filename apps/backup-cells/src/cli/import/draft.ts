import { resolve } from 'node:path';
import { shellWord } from '../../modules/text/format.js';
import { literal, type Environment } from '../../modules/text/expand.js';
import type { Entry } from './entry.js';

/** A part of the new config, with the keys of the YAML file. */
export type Section = Record<string, unknown>;

/** The config that an importer is writing, and what it has to tell the user. */
export class Draft {
  readonly top: Section = {};
  readonly repositories: Record<string, Section> = {};
  readonly plans: Record<string, Section> = {};
  readonly notices: Record<string, Section> = {};
  readonly pipelines: Record<string, string[]> = {};
  /** Commands that keep the old tool's snapshots out of the new plans. */
  readonly protections: string[] = [];
  /** The old tool expanded `${NAME}` in its values, as we do. */
  keepsVariables = false;
  /** A leading `~` in the excludes that the importer gives did mean the home folder. */
  keepsHome = false;
  readonly #notes = new Set<string>();

  constructor(
    /** The folder of the old config. */
    readonly dir: string,
    readonly env: Environment,
  ) {}

  get notes(): string[] {
    return [...this.#notes];
  }

  /** A note names keys and flags, and never repeats a value: it may be a secret. */
  note(place: string, remark: string): void {
    this.#notes.add(`${place}: ${remark}`);
  }

  noteUnread(old: Entry): void {
    for (const place of old.unread()) this.note(place, 'has no equivalent, and was left out.');
  }

  /** A value of the old config, spelt so that ours reads the same from it. */
  text(value: string): string {
    return this.keepsVariables ? withVariables(value) : literal(value);
  }

  /** The same for an exclude. To restic, `./cache` matches at any depth, and `~` is a name. */
  pattern(value: string, place: string): string {
    if (!this.keepsHome && /^!?~(\/|$)/.test(value)) {
      this.note(
        place,
        'restic took a leading ~ as a name. Here it is your home, so more is left out.',
      );
    }
    return this.text(value.replace(/^(!?)(\.\/+)+(?=.)/, '$1'));
  }

  /** Gives the name of a notification target, which is added unless an equal one is there. */
  addNotice(notice: Section): string {
    const same = Object.entries(this.notices).find(
      ([, other]) => JSON.stringify(other) === JSON.stringify(notice),
    );
    return same?.[0] ?? addNamed(this.notices, Object.keys(notice)[0]!, notice);
  }

  /** The new config may lie in another folder, so a relative path cannot stay so. */
  path(text: string): string {
    const isAnchored = /^~(\/|$)/.test(text) || (this.keepsVariables && text.startsWith('${'));
    return this.text(isAnchored ? text : resolve(this.dir, text));
  }

  /** Has a plan run the steps that the old tool ran. */
  setSteps(plan: Section, steps: string[]): void {
    const name = steps.join('-');
    this.pipelines[name] = steps;
    plan['pipeline'] = name;
  }

  toConfig(): Section {
    const { top, repositories, plans, notices, pipelines } = this;
    return { ...top, repositories, plans, notices, pipelines };
  }
}

/** Leaves each `${NAME}` a variable, and makes any other `${` literal. */
export function withVariables(text: string): string {
  return text.replace(/\$\{(?![A-Za-z_]\w*\})/g, () => '$${');
}

/** A command that runs in bash, in the folder in which the old tool ran it. */
export function commandIn(dir: string, command: string): string {
  return `#!/usr/bin/env bash\ncd ${shellWord(dir)} || exit\n${command}`;
}

/** Adds a section under a valid name that is near the wanted one, and returns that name. */
export function addNamed(to: Record<string, Section>, wanted: string, section: Section): string {
  const plain = wanted.normalize().replace(/[^\p{L}\p{N}_.-]+/gu, '-');
  const stem = plain.replace(/^[_.-]+/, '').slice(0, 60) || 'unnamed';
  let name = stem;
  for (let serial = 2; Object.hasOwn(to, name); serial++) name = `${stem}-${serial}`;
  to[name] = section;
  return name;
}

export function append(section: Section, key: string, ...items: unknown[]): void {
  if (items.length > 0) section[key] = [...((section[key] as unknown[]) ?? []), ...items];
}

const passwordKeys = new Map([
  ['RESTIC_PASSWORD', 'password'],
  ['RESTIC_PASSWORD_FILE', 'password_file'],
  ['RESTIC_PASSWORD_COMMAND', 'password_command'],
]);

/** Gives restic a variable. Those for the password become the repository's own keys. */
export function setVariable(repository: Section, name: string, value: string): void {
  const key = passwordKeys.get(name);
  if (!key) repository['env'] = { ...(repository['env'] as Section), [name]: value };
  // As in restic, a file or a command beats a plain password.
  else if (key !== 'password' || !(repository['password_file'] ?? repository['password_command'])) {
    for (const other of passwordKeys.values()) delete repository[other];
    repository[key] = key === 'password_command' ? value.replaceAll('$${', () => '${') : value;
  }
}

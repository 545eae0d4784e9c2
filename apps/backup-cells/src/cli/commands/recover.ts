import { existsSync } from 'node:fs';
import { mkdir } from 'node:fs/promises';
import { dirname } from 'node:path';
import { Option, type Command } from 'commander';
import { RunRestore } from '../../cells/restore/contract.js';
import { dumpName, feedDump } from '../../cells/restore/dump.js';
import { restoreToFolder } from '../../cells/restore/folder.js';
import { assertOneWay, type Restoring } from '../../cells/restore/restorer.js';
import { sourcesOf, survey, type Series } from '../../cells/restore/survey.js';
import { restoreVolumes } from '../../cells/restore/volumes.js';
import { spellLocation } from '../../modules/config/schema/location.js';
import { validName } from '../../modules/config/schema/root.js';
import { Failure } from '../../modules/errors/failure.js';
import { History } from '../../modules/history/history.js';
import { manifestOf } from '../../modules/history/manifest.js';
import { shortId } from '../../modules/history/select.js';
import { declaredSources } from '../../modules/history/sources.js';
import type { RunDetails } from '../../modules/records/run-record.js';
import type { ResticRepository } from '../../modules/restic/repository.js';
import { Restic } from '../../modules/restic/restic.js';
import { forRestore } from '../../modules/restic/restore.js';
import type { Snapshot } from '../../modules/restic/snapshots.js';
import { replaceFile } from '../../modules/state/json-file.js';
import { count, formatTime, printable } from '../../modules/text/format.js';
import { suggestion } from '../../modules/text/nearest.js';
import { action, collect } from '../command.js';
import { recoveredConfig } from '../config/recovered.js';
import type { Invocation } from '../invocation.js';
import { table } from '../table.js';
import { watching } from '../watch.js';
import { commandFor, newConfigPath, passwordFileOf } from './config.js';
import { configFor, type AccessOptions } from './recover-access.js';
import { addRestoreOptions, folderRequest, momentOf, type RestoreOptions } from './restore.js';

type Options = RestoreOptions & AccessOptions & { writeConfig?: true };

interface Recovery {
  invocation: Invocation;
  repository: ResticRepository;
  history: History;
  /** Those that the command's plan and --host leave. */
  series: Series[];
  warnings: Set<string>;
}

export function recoverCommand(command: Command): void {
  command
    .argument('<location>')
    .argument('[plan]')
    .option('--password-file <file>', 'default: the RESTIC_PASSWORD variables, or else it asks')
    .addOption(
      new Option('--password-command <command>', 'a shell command that prints it').conflicts(
        'passwordFile',
      ),
    )
    .option('--restic <program>', 'the restic to use (default: the one on PATH)')
    .option('--restic-option <flag>', 'a global flag for restic; may be repeated', collect)
    .option('--write-config', "write a config that carries a host's plans on, with no retention");
  addRestoreOptions(command).action(action(recover));
}

/** Boots no cell, so it needs no state folder, audit log or lock. */
async function recover(
  invocation: Invocation,
  location: string,
  plan: string | undefined,
  options: Options,
): Promise<number> {
  const isRestore = !!(options.to || options.into || options.volumes);
  const { snapshot, at, include, exclude, dump, dryRun } = options;
  if (!isRestore && (snapshot || at || include || exclude || dump || dryRun)) {
    throw new Failure('usage', 'Say where to restore: --to DIR, --into COMMAND or --volumes.');
  }
  assertOneWay(options);
  const file = options.writeConfig && !dryRun ? newConfigPath(invocation) : undefined;
  const config = await configFor(invocation, location, options);
  const repository = await new Restic(config).open(
    await forRestore(config.repository('main'), config.env),
    { signal: invocation.signal, onWait: (why) => invocation.tell(why) },
  );
  const history = await History.read(repository).catch((error: unknown) => {
    throw inOwnWords(error, repository);
  });
  const series = narrow(survey(history.snapshots), plan, options.host);
  const warnings = new Set(history.warnings);
  const recovery = { invocation, repository, history, series, warnings };

  try {
    // A wrong choice of host is told before a long restore, not after it.
    const host = file && onlyHost(series.filter(hasPlan), 'write a config for');
    const restored = isRestore ? await restore(recovery, options) : undefined;
    const written =
      file && host !== undefined ? await writeConfig(recovery, file, host) : undefined;
    const plans = series.map(describe);
    const json = {
      plans,
      damaged: history.damaged,
      restored,
      config: written,
      warnings: [...warnings],
    };
    invocation.print(json, () =>
      [
        restored &&
          printable(`Snapshot ${shortId({ id: restored.snapshot_id })}: ${restored.summary}`),
        written &&
          `Wrote ${written}, with no retention. Once the files are back in place:\n` +
            `  ${commandFor(invocation, written)} config check\n  ${commandFor(invocation, written)} run`,
        !restored && !written && listing(plans),
      ]
        .filter(Boolean)
        .join('\n'),
    );
  } finally {
    for (const warning of warnings) invocation.tell(`warning: ${warning}`);
  }
  return warnings.size > 0 ? 3 : 0;
}

/** The usual advice is about a config, and there is none. */
function inOwnWords(error: unknown, { settings: { location } }: ResticRepository): unknown {
  const code = error instanceof Failure ? error.code : undefined;
  if (code === 'wrong_password')
    return new Failure(code, `The password does not open ${location}.`);
  if (code !== 'no_repository') return error;
  return new Failure(
    code,
    `There is no repository at ${location}. Check that its disk is mounted.`,
  );
}

const hasPlan = (series: Series): series is Series & { plan: string } => series.plan !== null;
const unique = (names: readonly string[]) => [...new Set(names)];

function narrow(all: Series[], plan: string | undefined, host: string | undefined): Series[] {
  const ofPlan = all.filter((it) => plan === undefined || it.plan === plan);
  if (plan !== undefined && ofPlan.length === 0) {
    const names = unique(all.filter(hasPlan).map((it) => it.plan));
    throw new Failure(
      'failed',
      `No snapshot that can be read is of plan "${plan}". ${suggestion(plan, names)}`,
    );
  }
  const chosen = ofPlan.filter((it) => host === undefined || it.host === host);
  if (host === undefined || chosen.length > 0) return chosen;
  const hosts = unique(ofPlan.map((it) => it.host));
  throw new Failure(
    'failed',
    `No snapshot${plan ? ` of plan "${plan}"` : ''} is from host "${host}". ${suggestion(host, hosts)}`,
  );
}

function onlyHost(series: readonly Series[], purpose: string): string {
  const hosts = unique(series.map(({ host }) => host));
  if (hosts.length === 1) return hosts[0]!;
  if (hosts.length > 1) {
    throw new Failure('usage', `Say with --host which machine to ${purpose}: ${hosts.join(', ')}.`);
  }
  throw new Failure(
    'failed',
    'No snapshot here is of a plan. Restore one by its id, with --snapshot.',
  );
}

async function restore(recovery: Recovery, options: Options) {
  const { invocation, repository, history, warnings } = recovery;
  const isById = options.snapshot !== undefined && options.snapshot !== 'latest';
  const planned = recovery.series.filter(hasPlan);
  const plans = unique(planned.map(({ plan }) => plan));
  if (!isById && plans.length > 1) {
    throw new Failure(
      'usage',
      `Say after the location which plan to restore: ${plans.join(', ')}.`,
    );
  }
  const [plan = '', host] = [plans[0], isById ? '' : onlyHost(planned, 'restore')];
  const at = momentOf(invocation, options.at);
  const chosen = await history.select({ plan, host, snapshot: options.snapshot, at });
  const { snapshot } = chosen;
  for (const warning of chosen.warnings) warnings.add(warning);
  for (const { snapshots } of isById ? [] : planned) {
    if (snapshots.some(({ id }) => id === snapshot.id)) continue;
    warnings.add(
      `Plan "${plan}" also has snapshots of other sources (${sourcesOf(snapshots[0]!).slice(0, 3).join(', ')}). ` +
        `Restore those with --snapshot ${shortId(snapshots[0]!)}.`,
    );
  }

  const details: RunDetails = {};
  await watching(invocation, (onProgress) => {
    const subject = { run_id: '', operation: 'restore', plan: plan || null, repository: 'main' };
    const run: Restoring['run'] = {
      signal: invocation.signal,
      details,
      warn: (message) => warnings.add(message),
      progress: (phase, progress) => onProgress({ ...subject, phase, ...progress }),
    };
    const restoring = { run, repository, snapshot };
    if (options.into) {
      const name = dumpName(options.dump, declaredSources(snapshot).dumps);
      return feedDump(restoring, name, { command: options.into });
    }
    if (!options.to) return restoreVolumes(restoring);
    const request = RunRestore.request.parse({ plan, ...folderRequest(options.to, options) });
    return restoreToFolder(restoring, request);
  });
  return { snapshot_id: snapshot.id, ...details };
}

async function writeConfig(recovery: Recovery, file: string, host: string): Promise<string> {
  const { repository, history, warnings } = recovery;
  const plans: { name: string; snapshot: Snapshot }[] = [];
  for (const { plan: name, snapshots } of recovery.series.filter(hasPlan)) {
    if (!validName.test(name)) {
      warnings.add(`"${name}" is not a valid name for a plan, so the config leaves it out.`);
    } else if (plans.some((it) => it.name === name)) {
      warnings.add(`Plan "${name}" has had other sources too. The config has the newest ones.`);
    } else {
      // An unsound snapshot of version 0.1 does not name the sources that it lacks.
      let snapshot = snapshots[0]!;
      for (const candidate of snapshots) {
        if (manifestOf(candidate) || (await history.knownSoundness(candidate)) !== false) {
          snapshot = candidate;
          break;
        }
      }
      plans.push({ name, snapshot });
    }
  }
  if (plans.length === 0) throw new Failure('failed', 'There is no plan to write a config for.');

  const { location, password_file, password_command, env, options } = repository.settings;
  const { restic } = repository.config.settings;
  await mkdir(dirname(file), { recursive: true });
  const text = recoveredConfig({
    host,
    restic: restic === 'restic' ? undefined : restic,
    location: spellLocation(location),
    password: password_command
      ? { password_command }
      : { password_file: password_file ?? (await savePassword(file, repository.password)) },
    variables: Object.keys(env),
    options: options.filter((flag) => flag !== '--no-cache'),
    plans,
  });
  await replaceFile(file, text);
  return file;
}

async function savePassword(config: string, password: string): Promise<string> {
  const file = passwordFileOf(config);
  // An earlier password may be the only way into another repository.
  if (existsSync(file)) {
    throw new Failure(
      'failed',
      `${file} is already there. Give it as --password-file, or move it.`,
    );
  }
  if (password !== password.trim()) {
    throw new Failure('failed', 'A password file cannot hold a password with spaces around it.');
  }
  await replaceFile(file, `${password}\n`);
  return file;
}

function describe({ plan, host, snapshots }: Series) {
  const newest = snapshots[0]!;
  return {
    plan,
    host,
    snapshots: snapshots.length,
    newest: new Date(newest.time).toISOString(),
    newest_id: newest.id,
    sources: sourcesOf(newest),
  };
}

function listing(plans: readonly ReturnType<typeof describe>[]): string {
  if (plans.length === 0) return 'The repository has no snapshots that can be read.';
  const rows = plans.map(({ plan, host, snapshots, newest, newest_id, sources }) => [
    plan ?? '-',
    host,
    String(snapshots),
    formatTime(newest),
    shortId({ id: newest_id }),
    sources.length > 3
      ? `${sources.slice(0, 2).join(', ')} and ${count(sources.length - 2, 'other')}`
      : sources.join(', '),
  ]);
  return [
    table(['PLAN', 'HOST', 'SNAPSHOTS', 'NEWEST', 'ID', 'SOURCES'], rows),
    '',
    'To restore, add:                 PLAN --host HOST --to FOLDER   (or --snapshot ID --to FOLDER)',
    "To carry a host's plans on, add: --host HOST --write-config",
  ].join('\n');
}

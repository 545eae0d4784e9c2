import { literal } from '../../modules/text/expand.js';
import { addNamed, setVariable, type Draft, type Section } from './draft.js';
import type { Entry } from './entry.js';
import {
  applyBackupFlags,
  applyGlobalFlags,
  applyPruneFlags,
  parseFlags,
  retentionOf,
  type Flag,
} from './flags.js';

const defaultPolicy = ['--keep-daily=7', '--keep-weekly=5', '--keep-monthly=12'];

export function fromRestictool(draft: Draft, old: Entry): void {
  draft.keepsHome = true;
  const options = old.get('options');
  const repository = readRepository(draft, old.get('repository'));
  const common = flagsOf(draft, options.get('common'));
  applyGlobalFlags(
    draft,
    repository,
    common.map((it) => ({ ...it, value: literal(it.value) })),
  );
  applyPruneFlags(draft, repository, flagsOf(draft, options.get('prune')));
  const retention = retentionOf(draft, flagsOf(draft, options.get('forget')));
  const steps = ['backup', 'forget', ...(options.get('prune').exists ? ['prune'] : [])];

  /** restictool runs restic in a container, so `outside` finds a pattern's path on this machine. */
  function addPlan(name: string, source: Section, lists: Entry[], outside: (it: string) => string) {
    const plan = { repository: 'main', ...source, retention };
    const flags = lists
      .flatMap((list) => flagsOf(draft, list))
      .map((flag) => ({ ...flag, value: flag.value && outside(flag.value) }));
    applyBackupFlags(draft, plan, flags);
    draft.setSteps(plan, steps);
    addNamed(draft.plans, name, plan);
  }

  for (const folder of old.get('localdirs').items()) {
    const name = folder.get('name').text() ?? '';
    const paths = folder.get('path').texts();
    const root = `/localdir/${name}/`;
    addPlan(
      name,
      { paths: paths.map((path) => draft.path(path)) },
      [options.get('localdir'), folder.get('options')],
      (pattern) => pattern.replace(root, () => `${draft.path(paths[0] ?? '')}/`),
    );
  }

  const volumes = old.get('volumes').items();
  const named = volumes.flatMap((it) => it.get('name').texts()).filter((name) => name !== '*');
  for (const volume of volumes) {
    const name = volume.get('name').text();
    const except = [...volume.get('exclude').texts(), ...named];
    addPlan(
      name === '*' ? 'volumes' : (name ?? ''),
      { volumes: [name === '*' ? { name, except } : name] },
      [options.get('volume'), volume.get('options')],
      (pattern) => pattern.replace(/^(!?)\/volume\/([^/]+)/, '$1$2/_data'),
    );
  }

  readMetrics(draft, old.get('metrics'));
  readLogging(draft, old.get('logging'));
}

/** restictool's own examples put quotes inside an argument. */
function flagsOf(draft: Draft, list: Entry): Flag[] {
  const words = list.texts().flatMap((word) => (word === 'DEFAULT' ? defaultPolicy : word));
  return parseFlags(draft, words, list.path).map((flag) => ({
    ...flag,
    value: flag.value?.replace(/^(["'])(.*)\1$/s, '$2'),
  }));
}

function readRepository(draft: Draft, old: Entry): Section {
  const location = old.get('location').text();
  const repository = { location: literal(location), password: literal(old.get('password').text()) };
  for (const key of ['authentication', 'extra']) {
    for (const [name, value] of old.get(key).pairs()) {
      setVariable(repository, name.toUpperCase(), literal(value.text() ?? ''));
    }
  }
  if (location?.includes('restictool.local')) {
    draft.note('repository.location', 'restictool.local meant this machine. Use its address.');
  }
  draft.top['host'] = literal(old.get('host').text());
  draft.repositories['main'] = repository;
  return repository;
}

function readMetrics(draft: Draft, old: Entry): void {
  const [folder, suffix] = [old.get('directory').text(), old.get('suffix').text()];
  if (!folder) return;
  const file = draft.path(`${folder}/restictool${suffix ? `-${suffix}` : ''}.prom`);
  draft.top['metrics'] = { file, restictool_names: true };
}

/** Takes a file and a syslog handler from Python's logging config. */
function readLogging(draft: Draft, old: Entry): void {
  if (!old.exists) return;
  old.skip();
  const log: Section = {};
  for (const [, handler] of old.get('handlers').pairs()) {
    const text = (key: string) => handler.get(key).text();
    const [level, file] = [text('level')?.toLowerCase(), text('filename')];
    if (file && !log['file']) {
      const limits = { max_size: text('maxBytes'), keep: text('backupCount') };
      log['file'] = { path: draft.path(file), ...limits, level };
    } else if (text('class')?.endsWith('SysLogHandler') && !log['syslog']) {
      const [host, port] = handler.get('address').texts();
      const address = port ? `udp://${host}:${port}` : host;
      log['syslog'] = { address, facility: text('facility'), level };
    } else if (text('class') !== 'logging.StreamHandler') {
      draft.note(handler.path, 'has no equivalent, and was left out.');
    }
  }
  draft.top['log'] = log;
  draft.note(old.path, 'formatters and loggers were left out. A log is plain text or JSON.');
}

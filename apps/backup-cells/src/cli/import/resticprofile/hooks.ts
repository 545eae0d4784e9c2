import { commandIn, type Draft, type Section } from '../draft.js';
import type { Entry } from '../entry.js';

export interface HookContext {
  /** Where the commands ran. */
  dir: string;
  /** The variables that resticprofile gave them. */
  variables: readonly string[];
  /** A warning counted as a success. */
  isLenient: boolean;
}

/** The `run-` commands and `send-` requests of one section, as hooks on the `subject`. */
export function readHooks(
  draft: Draft,
  old: Entry,
  subject: string,
  context: HookContext,
): Section[] {
  const { dir, variables, isLenient } = context;
  const moments = {
    before: ['start'],
    after: ['success', ...(isLenient ? ['warning'] : [])],
    'after-fail': ['error', ...(isLenient ? [] : ['warning'])],
    finally: ['end'],
  };
  return Object.entries(moments).flatMap(([when, names]) => {
    const on = names.map((moment) => `${subject}_${moment}`);
    const list = old.get(`run-${when}`);
    const commands = list.texts().map((command) => {
      const used = [...command.matchAll(/\$\{?(\w+)/g)].map((match) => match[1]!);
      const lost = used.find(
        (it) => /^(PROFILE_|ERROR|RESTIC_)/.test(it) || variables.includes(it),
      );
      if (lost) draft.note(list.path, `uses $${lost}, which hooks do not get here. See "Hooks".`);
      const on_error = when === 'before' || when === 'after' ? 'fatal' : undefined;
      return { on, command: commandIn(dir, command), timeout: '1d', on_error };
    });
    const requests = old.get(`send-${when}`).items();
    return [...commands, ...requests.map((request) => ({ on, ...readRequest(draft, request) }))];
  });
}

function readRequest(draft: Draft, old: Entry): Section {
  const [url, body] = [old.text() ?? old.get('url').text() ?? '', old.get('body').text()];
  const method = old.get('method').text()?.toUpperCase().replace('HEAD', 'GET') ?? 'GET';
  const headers = old
    .get('headers')
    .items()
    .map((header) => [header.get('name').text(), draft.text(header.get('value').text() ?? '')]);
  const isPlain = !/\$|\{\{/.test(body ?? '');
  if (!isPlain) draft.note(`${old.path}.body`, 'has variables, so the standard message is sent.');
  const webhook = {
    url: draft.text(url),
    method,
    headers: Object.fromEntries(headers),
    body: 'message',
  };
  return { notify: draft.addNotice({ webhook }), message: isPlain ? body : undefined };
}

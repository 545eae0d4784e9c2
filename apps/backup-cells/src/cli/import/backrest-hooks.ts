import { literal } from '../../modules/text/expand.js';
import type { Draft, Section } from './draft.js';
import type { Entry } from './entry.js';

type Text = (key: string) => string | undefined;

/** Each action that sends something, and the notification that stands for it. */
const notices: Record<`action${string}`, (text: Text) => Section> = {
  actionSlack: (text) => ({ slack: text('webhookUrl') }),
  actionDiscord: (text) => ({ discord: text('webhookUrl') }),
  actionHealthchecks: (text) => ({ healthchecks: text('webhookUrl') }),
  actionShoutrrr: (text) => ({ shoutrrr: text('shoutrrrUrl') }),
  actionTelegram: (text) => ({
    telegram: { token: text('botToken'), chat: text('chatId'), format: 'html' },
  }),
  actionGotify: (text) => ({
    gotify: { url: text('baseUrl'), token: text('token'), priority: text('priority') },
  }),
  actionWebhook: (text) => ({
    webhook: { url: text('webhookUrl'), method: text('method'), body: 'message' },
  }),
};

export function readHooks(draft: Draft, list: Entry): Section[] {
  return list.items().flatMap((old) => {
    const hook = readAction(draft, old);
    if (!hook) return [];
    const conditions = old.get('conditions').texts();
    return { on: conditions.map((it) => it.replace(/^CONDITION_/, '').toLowerCase()), ...hook };
  });
}

function readAction(draft: Draft, old: Entry): Section | undefined {
  const policy = old
    .get('onError')
    .text()
    ?.replace(/^ON_ERROR_/, '')
    .toLowerCase();
  const command = old.get('actionCommand').get('command').text();
  // Backrest gives a command all the time that it takes.
  if (command)
    return {
      command,
      template: command.includes('{{') || undefined,
      timeout: '1d',
      on_error: policy,
    };

  for (const [key, toNotice] of Object.entries(notices)) {
    const action = old.get(key);
    if (!action.exists) continue;
    if (policy === 'cancel' || policy === 'fatal') {
      draft.note(
        `${old.path}.onError`,
        'a notification never stops a run. It is sent again later.',
      );
    }
    const notice = toNotice((name) => literal(action.get(name).text()));
    return {
      notify: draft.addNotice(notice),
      title: action.get('titleTemplate').text(),
      message: action.get('template').text(),
    };
  }
  old.skip();
  draft.note(old.path, 'has no action that is known here, and was left out.');
  return undefined;
}

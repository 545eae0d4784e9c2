import { expect, it } from 'vitest';
import { configWith } from '../../../../test/hook-events.js';
import { retryPauses } from '../../../cells/hooks/command-hook.js';

const notices = { ops: { slack: 'https://chat.example/hook' } };
const hookOf = (hook) => configWith({ notices, plan: { hooks: [hook] } }).plan('docs').hooks[0];

it("takes all of Backrest's conditions, in either spelling", () => {
  const names = [
    'ANY_ERROR',
    ...['START', 'END', 'ERROR', 'WARNING', 'SUCCESS', 'SKIPPED'].map((end) => `SNAPSHOT_${end}`),
    ...['PRUNE', 'CHECK', 'FORGET'].flatMap((of) =>
      ['START', 'ERROR', 'SUCCESS'].map((end) => `${of}_${end}`),
    ),
  ];
  const ours = names.map((name) => name.toLowerCase());
  expect(names).toHaveLength(16);
  expect(hookOf({ on: names.map((name) => `CONDITION_${name}`), command: 'true' }).on).toEqual(
    ours,
  );
  expect(hookOf({ on: ours, command: 'true' }).on).toEqual(ours);
});

it.each([
  [{ on_error: 'ON_ERROR_FATAL' }, []],
  [{ on_error: 'retry' }, [10, 20, 40, 80, 160]],
  [{ on_error: 'retry', retries: 3, retry_delay: '20m' }, [1200, 2400, 3600]],
  [{ on_error: 'ON_ERROR_RETRY_1MINUTE', retries: 2 }, [60, 60]],
  [{ on_error: 'ON_ERROR_RETRY_10MINUTES', retries: 2 }, [600, 600]],
  [{ on_error: 'ON_ERROR_RETRY_EXPONENTIAL_BACKOFF', retries: 2 }, [10, 20]],
])('pauses for %j so many seconds: %j', (keys, seconds) => {
  const hook = hookOf({ on: 'snapshot_start', command: 'true', ...keys });
  expect(retryPauses(hook)).toEqual(seconds.map((each) => each * 1000));
});

it('leaves a command alone unless it asks to be a template', () => {
  const command = "docker ps --format '{{.Names}}' ${UNSET}";
  expect(hookOf({ on: 'snapshot_start', command }).command).toBe(command);
});

it.each([
  [{ on: 'backup_start', command: 'true' }, 'Did you mean "snapshot_start"?'],
  [{ on: [], command: 'true' }, 'on: is empty'],
  [{ on: 'digest', command: 'true' }, 'Move this hook to the top level'],
  [{}, 'needs exactly one of command and notify'],
  [{ command: 'true', notify: 'ops' }, 'needs exactly one of command and notify'],
  [{ notify: 'opps' }, 'Did you mean "ops"?'],
  [{ notify: 'ops', on_error: 'fatal' }, 'on_error: is for a command'],
  [{ notify: 'ops', message: '{{ .Sumary }}' }, 'message: template line 1: event has no field'],
  [{ command: 'true', message: 'a' }, 'message: is for a hook with notify'],
  [{ command: 'true', on_error: 'fatl' }, 'Did you mean "fatal"?'],
  [{ command: 'true', retries: 2 }, 'needs "on_error: retry"'],
  [{ command: 'true', timeout: '0' }, 'must be longer than 0'],
  [{ command: 'echo {{ .Names }}', template: true }, 'command: template line 1'],
  [
    { command: '#!/usr/bin/env python3\nprint("{{ .Error }}")', template: true },
    'only for a shell',
  ],
  [{ command: "cat <<'EOF'\n{{ .Error }}\nEOF", template: true }, 'quoted here-document'],
])('refuses the hook %j', (hook, message) => {
  expect(() => hookOf({ on: 'any_error', ...hook })).toThrow(message);
});

it.each([
  [{}, 'needs exactly one of: slack'],
  [{ slack: 'https://a.example', discord: 'https://b.example' }, 'needs exactly one of'],
  [{ slak: 'https://a.example' }, 'Did you mean "slack"?'],
  [{ slack: 'hooks.example/s3cr3t' }, 'slack: must be a URL that starts with https://'],
  [{ slack: ['a'] }, 'slack: must be a single value'],
  [{ ntfy: 'https://ntfy.example' }, 'ends with the topic'],
  [{ gotify: { url: 'https://a.example' } }, 'token: is missing'],
  [{ gotify: { url: 'nope', token: 's3cr3t' } }, 'url: must be a URL'],
  [{ gotify: { url: 'https://a.example', token: 's3cr3t\n' } }, 'a space or a special character'],
  [{ telegram: { token: 's3cr3t', chat: 1 } }, 'needs a token like'],
  [{ telegram: { token: '1:s3cr3t', chat: 'ops' } }, 'needs a chat'],
  [{ telegram: { token: '1:s3cr3t' } }, 'chat: is missing'],
  [{ webhook: { url: 'https://a.example', headers: { a: 'b\r\nc: d' } } }, 'one line of ASCII'],
  [
    { email: { url: 'smtp://a.example', from: 'me', to: 'a@b.example' } },
    'needs an e-mail address',
  ],
  [{ shoutrrr: 'matrix://a:s3cr3t@b.example' }, 'is for "matrix"'],
  [{ shoutrrr: 'discord://s3cr3t' }, 'discord://TOKEN@WEBHOOK_ID'],
  [{ shoutrrr: 'gotify://a.example/s3cr3t?colour=red' }, 'the parameter "colour"'],
  [{ shoutrrr: 'gotify://a.example/s3cr3t?disabletls=maybe' }, 'disabletls that is not one of'],
  [{ shoutrrr: 'generic://' }, 'no valid host'],
])('refuses the notice %j, and repeats no secret', (ops, message) => {
  const load = () => configWith({ notices: { ops } });
  expect(load).toThrow(message);
  expect(load).not.toThrow('s3cr3t');
});

it("masks a notice's tokens, but not the plain words of its URL", () => {
  const { secrets } = configWith({
    notices: {
      a: { slack: 'https://chat.example/services/T1/B1/0123456789abcdefghijklmn' },
      b: { ntfy: 'https://ann:p%40ssword@ntfy.example/backups' },
      c: { webhook: { url: 'https://a.example', headers: { Authorization: 'Bearer opensesame' } } },
      d: { shoutrrr: 'gotify://a.example/Atoken.x' },
    },
  });
  expect(secrets.redact('0123456789abcdefghijklmn p@ssword opensesame Atoken.x backups')).toBe(
    '*** *** *** *** backups',
  );
});

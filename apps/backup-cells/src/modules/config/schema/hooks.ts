import { z } from 'zod';
import { parseCondition, topConditions } from '../../records/conditions.js';
import { interpreterOf, programOf } from '../../shell/script.js';
import { suggestion } from '../../text/nearest.js';
import type { Fields } from './fields.js';
import { noticeSettings } from './notifications.js';
import { templateField, templateProblem } from './template.js';

const policies = [
  'ignore',
  'cancel',
  'fatal',
  'retry',
  'retry_1minute',
  'retry_10minutes',
  'retry_exponential_backoff',
] as const;

function parsePolicy(text: string) {
  const name = text.toLowerCase().replace(/^on_error_/, '');
  const policy = policies.find((known) => known === name);
  if (policy) return policy;
  throw new Error(`is not a known value. ${suggestion(name, policies)}`);
}

/** A time that a timer can hold. */
export function timeLimit(f: Fields) {
  return f
    .duration()
    .refine((time) => time !== 0, 'must be longer than 0.')
    .refine((time) => !(time > 24 * 86_400_000), 'must be 24d or less.');
}

function hookSettings(f: Fields, isTop: boolean) {
  const notices = Object.keys(Object(Object(f.reading.document).notices));
  const condition = f.parsed((text) => {
    const known = parseCondition(text);
    if (isTop || !topConditions.some((top) => top === known)) return known;
    throw new Error(`"${text}" concerns no plan or repository. Move this hook to the top level.`);
  });
  const notice = f.parsed((name) => {
    if (notices.includes(name)) return name;
    // What stands here by mistake is often a URL with a token in it.
    throw new Error(`must name an entry of "notices". ${suggestion(name, notices)}`);
  });
  const filled = (list: readonly unknown[]) => list.length > 0;
  return f
    .section({
      on: f
        .list(condition)
        .refine(filled, 'is empty. List at least one condition.')
        .describe('The conditions that raise it, such as `snapshot_start` or `any_error`.'),
      name: f.text().optional().describe("Its name in a run's record. Default: its place here."),
      command: f.verbatim().optional().describe('A shell command, or a script with a `#!` line.'),
      template: f.flag().optional().describe('The command is a Go template. Default: false.'),
      timeout: timeLimit(f).optional().describe('How long the command may take. Default: 10m.'),
      on_error: f
        .parsed(parsePolicy)
        .optional()
        .describe('If the command fails: `ignore` (the default), `cancel`, `fatal` or `retry`.'),
      retries: f.integer(1, 100).optional().describe('How often `retry` tries again. Default: 5.'),
      retry_delay: timeLimit(f)
        .optional()
        .describe('The first delay of `retry`, with exponential backoff up to 1h. Default: 10s.'),
      notify: f
        .list(notice)
        .refine(filled, 'is empty. Name at least one entry of "notices".')
        .optional()
        .describe('The entries of `notices` to send to, in place of a command.'),
      title: templateField(f).optional().describe('A template. Default: that of the target.'),
      message: templateField(f).optional().describe('A template. Default: that of the target.'),
    })
    .superRefine(checkHook, { when: ({ value }) => typeof value === 'object' && !!value });
}

export type Hook = z.output<ReturnType<typeof hookSettings>>;

const retryKeys = ['retries', 'retry_delay'];
const commandKeys = ['template', 'timeout', 'on_error', ...retryKeys];

function checkHook(hook: Record<string, unknown>, context: z.RefinementCtx): void {
  const refuse = (keys: string[], message: string) => {
    for (const key of keys) {
      if (key in hook) context.addIssue({ code: 'custom', path: [key], message });
    }
  };
  if ('command' in hook === 'notify' in hook) {
    context.addIssue({ code: 'custom', message: 'needs exactly one of command and notify.' });
  } else if ('notify' in hook) {
    refuse(
      commandKeys,
      'is for a command. A notification never fails a run, and retries by itself.',
    );
  } else {
    refuse(['title', 'message'], 'is for a hook with notify. Remove it.');
    const { command, template, on_error = 'ignore' } = hook;
    if (typeof on_error === 'string' && !on_error.startsWith('retry')) {
      refuse(retryKeys, 'needs "on_error: retry".');
    }
    const problem = template === true && typeof command === 'string' && commandProblem(command);
    if (problem) refuse(['command'], problem);
  }
}

function commandProblem(command: string): string | undefined {
  if (!/^(ba|da|a|k|z)?sh$/.test(programOf(interpreterOf(command) ?? ['sh']))) {
    return 'can be a template only for a shell. Read the event from standard input instead.';
  }
  if (/<<-?[ \t]*["'\\](\w+)["']?.*\n(?:(?!\t*\1\n).*\n)*?.*\{\{/.test(command)) {
    return "has a {{ }} in a quoted here-document, where no value can go. Write <<EOF, not <<'EOF'.";
  }
  return templateProblem(command);
}

function hooksField(f: Fields, isTop: boolean, description: string) {
  return f.sections(hookSettings(f, isTop)).default([]).describe(description);
}

export const topSettings = (f: Fields) => ({
  hooks: hooksField(
    f,
    true,
    'Hooks for every plan and repository, and for events that are no run.',
  ),
  notices: z
    .record(z.string(), noticeSettings(f))
    .default({})
    .describe('Where notifications go, each under a name that hooks give as `notify`.'),
});

export const repositorySettings = (f: Fields) => ({
  hooks: hooksField(
    f,
    false,
    'Commands and notifications for whatever happens to this repository.',
  ),
});

export const planSettings = (f: Fields) => ({
  hooks: hooksField(f, false, "Commands and notifications for this plan's runs."),
});

import type { Config } from '../../modules/config/config.js';
import type { Hook } from '../../modules/config/schema/hooks.js';
import { messageOf } from '../../modules/errors/failure.js';
import type { HookEvent } from '../../modules/records/hook-event.js';
import { summary } from '../../modules/records/summary.js';
import { runCommand } from '../../modules/shell/run-command.js';
import { variableValue, withCommand } from '../../modules/shell/script.js';
import { Transcript } from '../../modules/shell/transcript.js';
import { shellCommandOf } from '../../modules/templates/shell.js';
import { render } from '../../modules/templates/template.js';
import { backoffMs } from '../../modules/text/backoff.js';
import { planContextOf } from './selection.js';

const defaultTimeoutMs = 600_000;
const longestPauseMs = 3_600_000;

export interface Attempt {
  /** How it failed, as the end of a sentence. */
  problem: string | null;
  transcript: Transcript;
}

export async function runCommandHook(
  hook: Hook,
  event: HookEvent,
  config: Config,
  signal: AbortSignal,
): Promise<Attempt> {
  const transcript = new Transcript(config.secrets);
  try {
    const { command, env } = hook.template
      ? shellCommandOf(render(hook.command!, event, planContextOf(config, event)))
      : { command: hook.command!, env: {} };
    const problem = await withCommand(command, (argv) =>
      runCommand({
        argv,
        cwd: config.dir,
        env: { ...config.env, ...variablesOf(event, config), ...env },
        input: `${JSON.stringify(event)}\n`,
        timeout: hook.timeout ?? defaultTimeoutMs,
        signal,
        onOutput: (text) => transcript.add(text),
      }),
    );
    return { problem, transcript };
  } catch (error) {
    return { problem: `could not be started (${messageOf(error)})`, transcript };
  }
}

/** The pauses before each further attempt: none, unless `on_error` asks for retries. */
export function retryPauses({ on_error, retries = 5, retry_delay = 10_000 }: Hook): number[] {
  if (!on_error?.startsWith('retry')) return [];
  const steady = { retry_1minute: 60_000, retry_10minutes: 600_000 }[on_error as string];
  const maxMs = Math.max(longestPauseMs, retry_delay);
  return Array.from(
    { length: retries },
    (_, i) => steady ?? backoffMs(i, { firstMs: retry_delay, maxMs }),
  );
}

/** Every variable is set, if only to nothing, so that `set -u` is safe. */
function variablesOf(event: HookEvent, config: Config): Record<string, string> {
  const { condition, host, plan, repository, operation, pipeline, status, snapshot_id } = event;
  const values = {
    condition,
    host,
    plan,
    repository,
    operation,
    pipeline,
    status,
    snapshot_id,
    run_id: event.id,
    duration: Math.round(event.duration),
    error: event.error,
    warnings: event.warnings.join('\n'),
    message: event.message,
    summary: summary(event),
    ...(config.file ? { config: config.file } : {}),
    ...Object.fromEntries(Object.entries(event.fields).map(([key, v]) => [`field_${key}`, v])),
  };
  return Object.fromEntries(
    Object.entries(values).map(([key, value]) => [
      `BACKUP_CELLS_${key.toUpperCase()}`,
      variableValue(String(value ?? '')),
    ]),
  );
}

import { setTimeout as sleep } from 'node:timers/promises';
import { Injectable, Logger } from '@cellwork/di';
import { Config } from '../../modules/config/config.js';
import { messageOf } from '../../modules/errors/failure.js';
import { composeNotification } from '../../modules/notifications/notification.js';
import { Notifier } from '../../modules/notifications/notifier.js';
import { endConditions, type Condition, type Subject } from '../../modules/records/conditions.js';
import { asFailed, type HookEvent } from '../../modules/records/hook-event.js';
import type { HookResult } from '../../modules/records/run-record.js';
import type { EndOutcome, StartOutcome } from '../../modules/runs/hooks.contract.js';
import { formatDuration, printable } from '../../modules/text/format.js';
import { retryPauses, runCommandHook } from './command-hook.js';
import { firstMatch, hooksFor, planContextOf, type NamedHook } from './selection.js';

/** Runs the hooks of one event. Commands go first, so that notifications tell how things really ended. */
@Injectable()
export class Hooks {
  readonly #results: HookResult[] = [];
  readonly #fired = new Set<NamedHook>();

  constructor(
    private readonly config: Config,
    private readonly notifier: Notifier,
    private readonly logger: Logger,
    private readonly signal: AbortSignal,
  ) {}

  /** The first command that cancels or fails the run is the last to run. */
  async start(event: HookEvent): Promise<StartOutcome> {
    this.notifier.catchUp();
    const results = this.#results;
    const hooks = hooksFor(this.config, event);
    for (const hook of hooks) {
      const reason = await this.#command(hook, [event.condition], event);
      if (reason)
        return { decision: hook.on_error === 'cancel' ? 'cancel' : 'fail', reason, results };
    }
    if (!this.signal.aborted) await this.#notify(hooks, [event.condition], event);
    return { decision: 'proceed', reason: null, results };
  }

  /** Every command runs, even after one has failed, since each may have something to clean up. */
  async end(subject: Subject, event: HookEvent): Promise<EndOutcome> {
    const hooks = hooksFor(this.config, event);
    let raised = endConditions(subject, event);
    const error = await this.#commands(hooks, raised, event);
    if (error && (event.status === 'success' || event.status === 'warning')) {
      event = asFailed(event, error);
      raised = endConditions(subject, event);
      await this.#commands(hooks, raised, event);
    } else if (error) {
      // The run has failed already, but a failed clean-up must still be reported.
      event = { ...event, warnings: [error, ...event.warnings] };
    }
    await this.#notify(hooks, raised, event);
    return { error, results: this.#results };
  }

  async raise(event: HookEvent): Promise<HookResult[]> {
    const hooks = hooksFor(this.config, event);
    const raised = [
      event.condition,
      ...(event.condition === 'overdue' ? ['any_error' as const] : []),
    ];
    // Notifications go first here, since no command can change this event.
    await this.#notify(hooks, raised, event);
    const error = await this.#commands(hooks, raised, event);
    if (error) this.logger.error(printable(error));
    return this.#results;
  }

  /** Gives the first fatal failure. */
  async #commands(
    hooks: NamedHook[],
    raised: Condition[],
    event: HookEvent,
  ): Promise<string | null> {
    let error: string | null = null;
    for (const hook of hooks) {
      const reason = await this.#command(hook, raised, event);
      if (reason && hook.on_error !== 'cancel' && !error) error = reason;
      else if (reason) this.logger.warn(printable(reason));
    }
    return error;
  }

  /** Gives why the hook failed, unless that is to be ignored. */
  async #command(hook: NamedHook, raised: Condition[], event: HookEvent): Promise<string | null> {
    const condition = firstMatch(hook, raised);
    if (!condition || !hook.command || this.#fired.has(hook) || this.signal.aborted) return null;
    this.#fired.add(hook);
    const pauses = retryPauses(hook);
    for (let attempt = 0; ; attempt++) {
      const { problem, transcript } = await runCommandHook(
        hook,
        { ...event, condition },
        this.config,
        this.signal,
      );
      const said = transcript.lastLine();
      const reason =
        problem && `The ${condition} hook ${hook.name} ${problem}${said ? `: ${said}` : '.'}`;
      const pause = pauses[attempt];
      if (reason && pause !== undefined && !this.signal.aborted) {
        this.logger.warn(`${printable(reason)} (trying again in ${formatDuration(pause)})`);
        if (await sleep(pause, true, { signal: this.signal }).catch(() => false)) continue;
      }
      const ending = problem && `[${problem}${attempt > 0 ? `, at attempt ${attempt + 1}` : ''}]`;
      const output = [String(transcript), ending].filter(Boolean).join('\n');
      this.#results.push({ condition, name: hook.name, ok: !problem, output });
      if (!reason || (hook.on_error ?? 'ignore') !== 'ignore') return reason;
      if (!this.signal.aborted) this.logger.warn(`${printable(reason)} (ignored)`);
      return null;
    }
  }

  /** Never fails: a notification that cannot even be queued is in the results and the log. */
  async #notify(hooks: NamedHook[], raised: Condition[], event: HookEvent): Promise<void> {
    const sent = new Set<string>();
    for (const hook of hooks) {
      const condition = firstMatch(hook, raised);
      if (!condition) continue;
      for (const name of hook.notify ?? []) {
        const settings = this.config.settings.notices[name]!;
        const templates = {
          title: hook.title ?? settings.title,
          message: hook.message ?? settings.message,
        };
        const notification = composeNotification(
          name,
          templates,
          { ...event, condition },
          planContextOf(this.config, event),
        );
        const content = JSON.stringify([name, notification.title, notification.message]);
        if (sent.has(content)) continue;
        sent.add(content);
        const outcome = await this.notifier.post(notification).then(
          (output) => ({ ok: true, output }),
          (error: unknown) => ({
            ok: false,
            output: `The notification to ${name} is lost: ${messageOf(error)}`,
          }),
        );
        if (!outcome.ok) this.logger.error(outcome.output);
        this.#results.push({ condition, name: hook.name, ...outcome });
      }
    }
  }
}

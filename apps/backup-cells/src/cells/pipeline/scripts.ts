import type { Socket } from 'node:net';
import { Injectable, Logger } from '@cellwork/di';
import { Sender } from '@cellwork/net';
import { Config, type Plan } from '../../modules/config/config.js';
import { Failure, messageOf } from '../../modules/errors/failure.js';
import { repositoryVariables } from '../../modules/restic/environment.js';
import { Restic } from '../../modules/restic/restic.js';
import { runCommand, type CommandCall } from '../../modules/shell/run-command.js';
import { withCommand, withPrivateFile } from '../../modules/shell/script.js';
import { Transcript } from '../../modules/shell/transcript.js';
import { Host } from '../../modules/state/host.js';
import type { Environment } from '../../modules/text/expand.js';
import { parseRequest, preludeOf, readRequests } from './bash.js';
import type { RunPipeline } from './contract.js';
import { scriptInputOf, variablesOf } from './environment.js';
import { withScript } from './script-file.js';
import { Steps } from './steps.js';

/** A script's trap may have a service to start again. */
const graceMs = 30_000;
const longestLine = 65_536;

/** Runs the user's own parts of one pipeline: its command steps, or its script. */
@Injectable()
export class Scripts {
  readonly transcript: Transcript;

  constructor(
    private readonly config: Config,
    private readonly host: Host,
    private readonly restic: Restic,
    private readonly steps: Steps,
    private readonly sender: Sender<typeof RunPipeline>,
    private readonly logger: Logger,
    private readonly signal: AbortSignal,
  ) {
    this.transcript = new Transcript(config.secrets);
  }

  /** Gives how the command failed, or null. */
  command(plan: Plan, pipeline: string, command: string, timeout?: number): Promise<string | null> {
    return withCommand(command, (argv) => this.#run(plan, pipeline, { argv, timeout }));
  }

  async script(plan: Plan, pipeline: string, path: string): Promise<void> {
    let queue = Promise.resolve();
    let failure: { error: unknown } | undefined;
    // After one failure every call is refused, even if the script has found a way to go on.
    const serve = async (words: string[], channel: Socket) => {
      try {
        if (!failure) await this.steps.perform(plan, parseRequest(words));
      } catch (error) {
        failure = { error };
      }
      channel.write(failure ? '1' : '0');
    };
    const onChannel = (channel: Socket) =>
      readRequests(channel, (words) => (queue = queue.then(() => serve(words, channel))));

    const prelude = preludeOf(scriptInputOf(this.config, plan, pipeline));
    const problem = await withScript(path, (argv, isBash) =>
      isBash
        ? withPrivateFile(prelude, (BASH_ENV) =>
            this.#run(plan, pipeline, { argv, env: { BASH_ENV }, onChannel }),
          )
        : this.#run(plan, pipeline, { argv }),
    );
    await queue;
    if (failure) throw failure.error;
    if (problem) throw new Failure('failed', `The script ${path} ${problem}`);
  }

  /** The password may be on a disk that this very command is to mount. */
  async #resticVariables(plan: Plan): Promise<Environment> {
    const repository = this.config.repository(plan.repository[0]!);
    try {
      return (await this.restic.open(repository, { signal: this.signal })).environment();
    } catch (error) {
      this.signal.throwIfAborted();
      const why = this.config.secrets.redact(messageOf(error));
      this.logger.warn(`A command of plan "${plan.name}" runs without RESTIC_PASSWORD. ${why}`);
      return repositoryVariables(repository);
    }
  }

  async #run(plan: Plan, pipeline: string, call: Pick<CommandCall, 'argv'> & Partial<CommandCall>) {
    const { config, signal } = this;
    const restic = await this.#resticVariables(plan);
    const input = scriptInputOf(config, plan, pipeline);
    const own = new Transcript(config.secrets);
    // Lines are masked together, since a secret such as a private key has several.
    const log = (lines: string) => {
      for (const line of config.secrets.redact(lines).split('\n')) {
        const output = line.trimEnd().slice(0, 2000);
        if (output) this.sender.progress({ plan: plan.name, output });
      }
    };
    let partial = '';
    const problem = await runCommand({
      ...call,
      cwd: config.dir,
      env: {
        ...variablesOf(config, this.host.name, input, restic),
        ...call.env,
      },
      input: `${JSON.stringify(input)}\n`,
      signal,
      grace: graceMs,
      onOutput: (text) => {
        this.transcript.add(text);
        own.add(text);
        const lines = (partial + text).split('\n');
        partial = lines.pop()!.slice(0, longestLine);
        log(lines.join('\n'));
      },
    });
    log(partial);
    return problem && problem + (own.lastLine() ? `: ${own.lastLine()}` : '.');
  }
}

import { readFile, stat } from 'node:fs/promises';
import type { Socket } from 'node:net';
import { Injectable } from '@cellwork/di';
import { Sender } from '@cellwork/net';
import { Config, type Plan } from '../../config/config.js';
import { Restic } from '../../restic/restic.js';
import { Failure } from '../../runs/failure.js';
import { runCommand, type CommandCall } from '../../shell/run-command.js';
import { interpreterOf, withCommand, withPrivateFile } from '../../shell/script.js';
import { Transcript } from '../../shell/transcript.js';
import { Host } from '../../state/host.js';
import { decodeText } from '../../text/decode.js';

import { orderOf, preludeOf, readRequests } from './bash.js';
import type { RunPipeline } from './contract.js';
import { briefingOf, variablesOf } from './environment.js';
import { Steps } from './steps.js';

const longestLine = 65_536;
const largestScript = 2 ** 20;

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
    private readonly signal: AbortSignal,
  ) {
    this.transcript = new Transcript(config.secrets);
  }

  /** Gives how the command failed, or null. */
  command(plan: Plan, pipeline: string, command: string, timeout?: number): Promise<string | null> {
    return withCommand(command, (argv) => this.#run(plan, pipeline, { argv, timeout }));
  }

  async script(plan: Plan, pipeline: string, path: string): Promise<void> {
    let turn = Promise.resolve();
    let failure: { error: unknown } | undefined;
    // After one failure every call is refused, even if the script has found a way to go on.
    const serve = async (words: string[], channel: Socket) => {
      try {
        if (!failure) await this.steps.perform(plan, orderOf(words));
      } catch (error) {
        failure = { error };
      }
      channel.write(failure ? '1' : '0');
    };
    const onChannel = (channel: Socket) =>
      readRequests(channel, (words) => (turn = turn.then(() => serve(words, channel))));

    const problem = await withPrivateFile(
      preludeOf(briefingOf(this.config, plan, pipeline)),
      (BASH_ENV) =>
        withScript(path, (argv) =>
          this.#run(plan, pipeline, { argv, env: { BASH_ENV }, onChannel }),
        ),
    );
    await turn;
    if (failure) throw failure.error;
    if (problem) throw new Failure('failed', `The script ${path} ${problem}`);
  }

  async #run(plan: Plan, pipeline: string, call: Pick<CommandCall, 'argv'> & Partial<CommandCall>) {
    const { config, signal } = this;
    const repository = await this.restic.open(config.repository(plan.repository[0]!), { signal });
    const briefing = briefingOf(config, plan, pipeline);
    const own = new Transcript(config.secrets);
    const log = (line: string) => {
      const output = config.secrets.redact(line.trimEnd()).slice(0, 2000);
      if (output) this.sender.progress({ plan: plan.name, output });
    };
    let partial = '';
    const problem = await runCommand({
      ...call,
      cwd: config.dir,
      env: {
        ...variablesOf(config, this.host.name, briefing, repository.environment()),
        ...call.env,
      },
      input: `${JSON.stringify(briefing)}\n`,
      signal,
      onOutput: (text) => {
        this.transcript.add(text);
        own.add(text);
        const lines = (partial + text).split('\n');
        partial = lines.pop()!.slice(0, longestLine);
        lines.forEach(log);
      },
    });
    log(partial);
    return problem && problem + (own.lastLine() ? `: ${own.lastLine()}` : '.');
  }
}

/** A script with no `#!` line is for bash. One saved with a BOM or CRLF runs from a clean copy. */
async function withScript<T>(path: string, use: (argv: string[]) => Promise<T>): Promise<T> {
  if ((await stat(path)).size > largestScript) return use([path]);
  const bytes = await readFile(path);
  let text: string;
  try {
    text = decodeText(bytes, path);
  } catch {
    const isBinary = bytes.includes(0);
    return use(isBinary || interpreterOf(bytes.toString()) ? [path] : ['bash', path]);
  }
  const interpreter = interpreterOf(text);
  if (text === bytes.toString()) return use(interpreter ? [path] : ['bash', path]);
  return withPrivateFile(text, (copy) => use([...(interpreter ?? ['bash']), copy]));
}

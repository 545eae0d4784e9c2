import type { Config } from '../modules/config/config.js';
import { findConfig } from '../modules/config/locate.js';
import { Failure, messageOf } from '../modules/errors/failure.js';
import { exitCodeOfFailure } from '../modules/runs/outcome.js';
import { printableLines } from '../modules/text/format.js';

export interface GlobalOptions {
  config?: string;
  json?: boolean;
  node?: string;
}

const stopSignals = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

/** One use of the command line: its options, its config, its output, and what it must close. */
export class Invocation {
  readonly #stop = new AbortController();
  readonly #cleanUps: (() => unknown)[] = [];
  #config: Config | undefined;
  #hasPrinted = false;

  constructor(readonly options: GlobalOptions) {
    for (const name of stopSignals) process.on(name, this.#interrupt);
  }

  /** Aborted by SIGINT, SIGTERM and SIGHUP. */
  get signal(): AbortSignal {
    return this.#stop.signal;
  }

  /** For a server, to which SIGHUP means "reload" rather than "the terminal has gone". */
  onHangUp(listener: () => void): void {
    process.on('SIGHUP', listener).off('SIGHUP', this.#interrupt);
  }

  hasConfig(): boolean {
    return findConfig(this.options.config, process.env) !== undefined;
  }

  async config(): Promise<Config> {
    const { loadConfig } = await import('../modules/config/load.js');
    return (this.#config ??= await loadConfig(this.options.config));
  }

  /** For a command that makes its own config, so that its secrets are masked too. */
  useConfig(config: Config): Config {
    return (this.#config = config);
  }

  /** Runs `cleanUp` when the command ends, after those that are added later. */
  defer(cleanUp: () => unknown): void {
    this.#cleanUps.unshift(cleanUp);
  }

  /** Writes the result: `json` with --json, and otherwise the text. */
  print(json: unknown, text: () => string): void {
    const output = this.options.json ? JSON.stringify(json, null, 2) : text();
    if (output) process.stdout.write(`${output}\n`);
    this.#hasPrinted = true;
  }

  /** Writes a remark to standard error. */
  tell(message: string): void {
    process.stderr.write(`${printableLines(this.#redact(message))}\n`);
  }

  /** Reports an error with no stack trace, and gives its exit code. */
  fail(error: unknown): number {
    const isInterrupted = this.signal.aborted && !(error instanceof Failure);
    const code = error instanceof Failure ? error.code : isInterrupted ? 'interrupted' : 'failed';
    const message = isInterrupted ? 'Interrupted.' : this.#redact(messageOf(error));
    this.tell(message);
    if (error instanceof Error && /^debug$/i.test(process.env['LOG_LEVEL'] ?? '')) {
      this.tell(error.stack ?? '');
    }
    if (!this.#hasPrinted) this.print({ error: message, error_code: code }, () => '');
    return exitCodeOfFailure(code);
  }

  async close(): Promise<void> {
    for (const cleanUp of this.#cleanUps.splice(0)) await cleanUp();
    for (const name of stopSignals) process.off(name, this.#interrupt);
  }

  #redact(text: string): string {
    return this.#config?.secrets.redact(text) ?? text;
  }

  readonly #interrupt = (): void => {
    if (this.signal.aborted) this.tell('Still stopping, so that no lock is left behind.');
    this.#stop.abort('interrupted');
  };
}

/** Runs a command, and gives its exit code. */
export async function invoke(
  options: GlobalOptions,
  command: (invocation: Invocation) => Promise<number | void>,
): Promise<number> {
  const invocation = new Invocation(options);
  const code = await command(invocation).catch((error: unknown) => invocation.fail(error));
  try {
    await invocation.close();
  } catch (error) {
    return Math.max(code ?? 0, invocation.fail(error));
  }
  return code ?? 0;
}

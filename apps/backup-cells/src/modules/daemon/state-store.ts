import { Injectable, Logger, type OnModuleInit } from '@cellwork/di';
import { Config } from '../config/config.js';
import { Failure, messageOf } from '../errors/failure.js';
import { claimState } from '../state/daemon-presence.js';
import { emptyState, readState, stateFile } from '../state/daemon-state.js';
import { writeJsonFile } from '../state/json-file.js';

/** Holds the daemon's lock and its state file. No fault of that file may keep a backup from running. */
@Injectable()
export class StateStore implements OnModuleInit {
  state = emptyState();
  #unlock: (() => Promise<void>) | undefined;
  #written = Promise.resolve();
  #isQueued = false;

  constructor(
    private readonly config: Config,
    private readonly logger: Logger,
  ) {}

  async onModuleInit(): Promise<void> {
    const { stateDir } = this.config;
    this.#unlock = await claimState(stateDir);
    try {
      this.state = await readState(stateDir);
    } catch (error) {
      if (!(error instanceof Failure)) throw error;
      this.logger.warn(`${stateFile(stateDir)} cannot be read, so every schedule starts afresh.`);
    }
  }

  /** Resolves once the state, as it is now, has been written. Never rejects. */
  save(): Promise<void> {
    if (!this.#isQueued) this.#written = this.#written.then(() => this.#write());
    this.#isQueued = true;
    return this.#written;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.#written;
    await this.#unlock?.();
  }

  #write(): Promise<void> {
    this.#isQueued = false;
    const file = stateFile(this.config.stateDir);
    return writeJsonFile(file, this.state).catch((error: unknown) =>
      this.logger.error(
        `${file} was not saved, so a restart may repeat a job: ${messageOf(error)}`,
      ),
    );
  }
}

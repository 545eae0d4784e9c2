import { Injectable, Logger } from '@cellwork/di';
import { Config } from '../config/config.js';
import type { ResticRepository } from './repository.js';
import { Restic } from './restic.js';

/** Opens repositories by name for a request that is no run, and stops restic if it is cancelled. */
@Injectable()
export class Repositories {
  constructor(
    private readonly config: Config,
    private readonly restic: Restic,
    private readonly logger: Logger,
    private readonly signal: AbortSignal,
  ) {}

  open(name: string): Promise<ResticRepository> {
    return this.restic.open(this.config.repository(name), {
      signal: this.signal,
      onWait: (why) => this.logger.warn(why),
    });
  }
}

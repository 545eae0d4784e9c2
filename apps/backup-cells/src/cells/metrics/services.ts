import { chmod, mkdir } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { Logger } from '@cellwork/di';
import { Listener, Service, type RequestOf, type ServiceHandler } from '@cellwork/net';
import { Config } from '../../modules/config/config.js';
import { failureOf } from '../../modules/errors/failure-reply.js';
import { RunFinished, StatusChanged } from '../../modules/runs/events.js';
import { waitForLock } from '../../modules/state/file-lock.js';
import { replaceFile } from '../../modules/state/json-file.js';
import { GetMetrics } from './contract.js';
import { Exposition } from './exposition.js';

@Service({ scope: 'publish', route: GetMetrics })
export class Get implements ServiceHandler {
  constructor(private readonly exposition: Exposition) {}

  handle({ more }: RequestOf<typeof GetMetrics>) {
    return this.exposition.render(more);
  }
}

@Listener({ event: RunFinished })
export class WriteTextFile implements ServiceHandler {
  constructor(
    private readonly exposition: Exposition,
    private readonly config: Config,
    private readonly logger: Logger,
  ) {}

  async handle(): Promise<void> {
    const { file } = this.config.settings.metrics;
    if (!file) return;
    await this.#write(file).catch((error: unknown) =>
      this.logger.warn(`The metrics were not written to ${file}: ${failureOf(error).message}`),
    );
  }

  async #write(file: string): Promise<void> {
    // Of two runs that end together, the one that read first must not write last.
    const lockFile = join(this.config.stateDir, 'metrics.lock');
    const lock = await waitForLock(lockFile, AbortSignal.timeout(10_000));
    try {
      const { text } = await this.exposition.render();
      // node_exporter runs as a user of its own.
      await mkdir(dirname(file), { recursive: true, mode: 0o755 });
      await replaceFile(file, text, 0o644);
      await chmod(file, 0o644);
    } finally {
      lock.release();
    }
  }
}

@Listener({ event: StatusChanged })
export class RewriteTextFile extends WriteTextFile {}

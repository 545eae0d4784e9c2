import { once } from 'node:events';
import { basename } from 'node:path';
import { IRQ, type RequestOf } from '@cellwork/net';
import { Config } from '../../config/config.js';
import { shortId } from '../../groups/select.js';
import { dumpFile } from '../../restic/restore.js';
import { Failure } from '../../runs/failure.js';
import { Handles } from '../../runs/handles.js';
import type { RunRecord } from '../../runs/record.js';
import { dataCommand, runPiped } from '../../shell/piped.js';
import { formatBytes } from '../../text/format.js';
import { RestoreDump } from './contract.js';
import { Restorer, type Restoring } from './restorer.js';

@Handles(RestoreDump)
export class DumpService {
  constructor(
    private readonly irq: IRQ<RequestOf<typeof RestoreDump>>,
    private readonly config: Config,
    private readonly restorer: Restorer,
  ) {}

  handle(): Promise<RunRecord[]> {
    const { plan, dump } = this.irq.body;
    const names = this.config.plan(plan).dumps.map(({ name }) => name);
    const name = dump ?? (names.length === 1 ? names[0] : undefined);
    if (name === undefined) {
      const known = names.length > 0 ? `: ${names.join(', ')}` : `. Plan "${plan}" has no dumps`;
      throw new Failure('usage', `Say which dump with --dump${known}.`);
    }
    return this.restorer.perform(this.irq.body, (restoring) => this.#feed(restoring, name));
  }

  async #feed({ run, repository, snapshot }: Restoring, name: string): Promise<void> {
    const alike = snapshot.paths.filter((it) => basename(it) === name);
    const path = alike.find((it) => it.endsWith(`/data/${name}`)) ?? alike[0];
    if (!path) throw new Failure('failed', `Snapshot ${shortId(snapshot)} has no dump "${name}".`);

    const { command, cwd = this.config.dir } = this.irq.body;
    const receiver = {
      label: 'The command',
      argv: dataCommand(command, 'reads'),
      cwd,
      env: this.config.env,
    };
    let bytes = 0;
    await runPiped(receiver, run.signal, async ({ stdin, stdout }) => {
      stdout.resume();
      const closed = new AbortController();
      stdin.once('close', () => closed.abort());
      await dumpFile(repository, snapshot.id, path, async (data) => {
        for await (const chunk of data as AsyncIterable<Buffer>) {
          bytes += chunk.length;
          if (stdin.write(chunk)) continue;
          await once(stdin, 'drain', closed).catch(() => {
            throw new Error('The command ended before it had read the whole dump.');
          });
        }
      });
      stdin.end();
    });
    Object.assign(run.details, { files: 1, bytes });
    run.details.summary = `fed ${name} (${formatBytes(bytes)}) to the command`;
  }
}

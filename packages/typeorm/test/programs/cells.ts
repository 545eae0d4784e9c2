import { createApplication, Module } from '@cellwork/di';
import { Cell, IRQ, NetModule, Network } from '@cellwork/net';
import { expect, onTestFinished } from 'vitest';
import { CreateInbox, CreateOutbox, CreateSchedules, DataSources } from '../../src/index.js';
import { ExtendOutbox, Outbox, TypeOrmModule } from '../../src/index.js';
import { recordingLogger } from '../boot.js';
import { emptyDatabase } from '../databases.js';

/** As a pause: longer than any test. */
export const NEVER = 3_600_000;

/** A service or a listener that keeps its requests in `got`, and answers as `answer` does. */
export function recorder(decorator, options, answer = (_irq, _signal) => {}) {
  @decorator({ ...options, deps: [IRQ, AbortSignal] })
  class Recorder {
    static got = [];
    constructor(
      readonly irq,
      readonly signal,
    ) {}
    handle() {
      Recorder.got.push(this.irq);
      return answer(this.irq, this.signal);
    }
  }
  return Recorder;
}

/** An application of these cells, on a database with an outbox and all of this package's tables. */
export async function startCells(kind, cells, options = {}, net = {}) {
  const database = typeof kind === 'string' ? await emptyDatabase(kind) : kind;
  const configs = Object.entries(cells).map(([name, { listen, listeners = {} }]) => {
    const named = ([key, listener]) => Object.defineProperty(listener, 'name', { value: key });
    @Cell({ listen, listeners: Object.entries(listeners).map(named) })
    class Driver {}
    return { name, driver: Driver };
  });
  const migrations = [CreateOutbox, ExtendOutbox, CreateInbox, CreateSchedules];
  const source = { ...database, outbox: true, migrations, migrationsRun: true, ...options };
  @Module({
    imports: [TypeOrmModule.initialize(source), NetModule.initialize({ cells: configs, ...net })],
  })
  class Root {}

  const logger = recordingLogger();
  const info = (line) => line.startsWith('Root started') || logger.warn(line);
  const app = await createApplication(Root, { logger: { ...logger, info } });
  onTestFinished(() => app.close());
  const [sources, outbox] = [app.get(DataSources), app.get(Outbox)];
  return {
    app,
    database,
    sources,
    outbox,
    db: sources.get(),
    network: app.get(Network),
    logs: logger.lines,
    tx: (work, settings?) => sources.transaction(work, settings),
    drained: () => expect.poll(() => outbox.list()).toEqual([]),
  };
}

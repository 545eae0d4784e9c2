// A process that runs some of the suite's cells. Its argument is JSON: { cells, ...nats options }.
import { createLogger } from '@cellwork/di';
import { createNetwork } from '../../src/index.js';
import { nats } from '../../src/nats/index.js';
import { CELLS } from './cells.js';

const { cells, ...options } = JSON.parse(process.argv[2]);
const app = await createNetwork(
  cells.map((name) => CELLS[name]()),
  { transport: nats(options), logger: createLogger('ERROR'), shutdown: { drain: 0 } },
);
// No process.exit: after close, nothing may keep the process alive.
process.on('disconnect', () => app.close());
process.send('ready');

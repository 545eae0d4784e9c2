import { passLargeStream } from '../large-stream/run.mjs';

// Node 24 lets more spent buffers gather before it collects them.
const limitMB = Number.parseInt(process.versions.node) < 24 ? 150 : 200;
console.log(await passLargeStream(1024 ** 3, limitMB));

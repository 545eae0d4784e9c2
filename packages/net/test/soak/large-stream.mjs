import { passLargeStream } from '../large-stream/run.mjs';

console.log(await passLargeStream(1024 ** 3));

// A process of its own that takes one contender's messages, and tells when they arrive.
import { CONTENDERS } from './contenders.mjs';

const [name, url] = process.argv.slice(2);
const seen = new Set();
let repeats = 0;

function onMessage({ n, last, report }) {
  if (seen.has(n)) repeats++;
  seen.add(n);
  if (report || seen.size === 1 || seen.size === last) {
    process.send({ at: String(process.hrtime.bigint()), count: seen.size, repeats });
  }
}

const consumer = await CONTENDERS[name].consumer(url, onMessage);
process.on('disconnect', () => void consumer.close());
process.send({ ready: true });

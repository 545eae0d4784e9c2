import { parentPort } from 'node:worker_threads';
import { Damage } from '../format/damage.js';
import { type Job, type JobReply, movable, runJob } from './jobs.js';

const port = parentPort!;

port.on('message', (job: Job) => {
  try {
    const result = runJob(job);
    const memory = 'rows' in result ? movable(result.rows, result.packs) : movable(result);
    port.postMessage({ result } satisfies JobReply, memory);
  } catch (error) {
    if (!(error instanceof Damage)) throw error;
    port.postMessage({ damage: error.message } satisfies JobReply);
  }
});

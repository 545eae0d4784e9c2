import { getHeapStatistics } from 'node:v8';

const slack = 4_000_000;
/** A process that was busy for more of the time than this would only need the memory again. */
const quietShare = 0.02;

const heapSize = () => getHeapStatistics().total_physical_size;

/** Runs `trimWhenQuiet` for as long as the daemon runs. */
export class MemoryTrimmer {
  readonly onModuleDestroy = trimWhenQuiet();
}

/**
 * Gives back the heap that work has left behind, once the process is quiet. V8 alone can keep some
 * 40 MB of it. Returns the function that ends the watch.
 */
export function trimWhenQuiet(every = 10_000): () => void {
  let trimmedSize = 0;
  let mark = performance.eventLoopUtilization();
  const timer = setInterval(() => {
    const { utilization } = performance.eventLoopUtilization(mark);
    mark = performance.eventLoopUtilization();
    if (utilization > quietShare || heapSize() < trimmedSize + slack) return;
    collectGarbage().then(() => (trimmedSize = heapSize()), stop);
  }, every).unref();
  const stop = () => clearInterval(timer);
  return stop;
}

/** The session stays inside the process, and opens no port. Node can be built without it. */
async function collectGarbage(): Promise<void> {
  const { Session } = await import('node:inspector');
  const session = new Session();
  session.connect();
  await new Promise((resolve) => session.post('HeapProfiler.collectGarbage', resolve));
  session.disconnect();
}

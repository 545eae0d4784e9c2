import { availableParallelism } from 'node:os';
import { Worker } from 'node:worker_threads';
import type { ObjectInfo } from './storage.js';

interface Job {
  folder: string;
  /** Only objects whose names start with this belong in the folder. */
  prefix: string;
}

type Reply = { names: string; facts: Float64Array } | { error: Error; code: unknown };

interface Thread {
  worker: Worker;
  waiting: ((reply: Reply) => void)[];
}

const threadCount = Math.min(availableParallelism(), 4);
const idleMs = 10_000;

/** Runs in each thread from its source text, so it must use nothing else of this file. */
function answerJobs(): void {
  const { readdirSync, statSync } = process.getBuiltinModule('node:fs');
  const port = process.getBuiltinModule('node:worker_threads').parentPort!;
  port.on('message', ({ folder, prefix }: Job) => {
    try {
      let names = '';
      const facts: number[] = [];
      for (const name of readdirSync(folder)) {
        if (!/^[0-9a-f]{64}$/.test(name) || !name.startsWith(prefix)) continue;
        // An object that is deleted while we look is left out; it does not fail the list.
        const stats = statSync(`${folder}/${name}`, { throwIfNoEntry: false });
        if (!stats?.isFile()) continue;
        names += name;
        facts.push(stats.size, stats.mtimeMs);
      }
      port.postMessage({ names, facts: Float64Array.from(facts) });
    } catch (error) {
      port.postMessage({ error, code: (error as NodeJS.ErrnoException).code });
    }
  });
}

/**
 * Reads the sizes of many files on threads of its own. One asynchronous stat for each file is
 * several times slower and would fill the pool that transfers use; synchronous ones on the main
 * thread would stall transfers on a cold disk.
 */
export class FolderScanner {
  readonly #threads = new Set<Thread>();
  #idle: NodeJS.Timeout | undefined;

  async scan(job: Job): Promise<ObjectInfo[]> {
    clearTimeout(this.#idle);
    const thread = this.#leastBusy();
    const reply = await new Promise<Reply>((resolve) => {
      thread.waiting.push(resolve);
      thread.worker.postMessage(job);
    });
    if ([...this.#threads].every(({ waiting }) => waiting.length === 0)) {
      clearTimeout(this.#idle);
      this.#idle = setTimeout(() => void this.close(), idleMs).unref();
    }
    if ('error' in reply) throw Object.assign(reply.error, { code: reply.code });
    const { names, facts } = reply;
    return Array.from({ length: facts.length / 2 }, (_, index) => ({
      name: names.slice(index * 64, index * 64 + 64),
      size: facts[index * 2]!,
      modified: facts[index * 2 + 1]!,
    }));
  }

  /** Ends the threads. A later scan starts new ones. */
  async close(): Promise<void> {
    clearTimeout(this.#idle);
    const threads = [...this.#threads];
    this.#threads.clear();
    await Promise.all(threads.map(({ worker }) => worker.terminate()));
  }

  #leastBusy(): Thread {
    const [best] = [...this.#threads].sort((a, b) => a.waiting.length - b.waiting.length);
    if (best && (best.waiting.length === 0 || this.#threads.size === threadCount)) return best;

    const worker = new Worker(`(${answerJobs.toString()})()`, {
      eval: true,
      execArgv: [],
      resourceLimits: { maxYoungGenerationSizeMb: 4 },
    });
    const thread: Thread = { worker, waiting: [] };
    const fail = (error: Error) => {
      this.#threads.delete(thread);
      for (const answer of thread.waiting.splice(0)) answer({ error, code: undefined });
    };
    worker.on('message', (reply: Reply) => thread.waiting.shift()?.(reply));
    worker.on('error', fail);
    worker.on('exit', () => fail(new Error('The thread that lists folders has ended.')));
    this.#threads.add(thread);
    return thread;
  }
}

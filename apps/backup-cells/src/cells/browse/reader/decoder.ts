import { availableParallelism } from 'node:os';
import { Worker } from 'node:worker_threads';
import { Damage } from '../format/damage.js';
import type { Document, SealedBlob } from '../format/decode.js';
import type { Segment } from '../format/index-file.js';
import type { Key } from '../format/seal.js';
import { type Job, type JobReply, type JobResult, movable, runJob } from './jobs.js';

// A thread cannot load TypeScript, so the built file is named, from src/ and from dist/ alike.
const workerFile = new URL('../../../../dist/cells/browse/reader/worker.js', import.meta.url);
const maxThreads = Math.min(availableParallelism(), 4);
/** Smaller jobs take less time than the trip to a thread. */
const minThreadBytes = 2 ** 17;
/** A thread's WebAssembly memory never shrinks, so an idle one is ended. */
const idleMilliseconds = 1000;

interface Thread {
  worker: Worker;
  /** A thread answers in the order that it was asked. */
  waiting: { resolve(result: JobResult): void; reject(error: unknown): void }[];
  idle?: NodeJS.Timeout;
}

/** Checks and decodes blobs and index files; the large ones on threads, off the event loop. */
export class Decoder {
  readonly #key: Key;
  readonly #threads = new Set<Thread>();

  constructor(key: Key) {
    this.#key = key;
  }

  /** Takes over the memory of `blob.bytes`. */
  async blob(blob: SealedBlob): Promise<Buffer> {
    const job = { key: this.#key, blob };
    const plain = (await this.#run(job, blob.bytes, blob.uncompressed)) as Uint8Array;
    return Buffer.from(plain.buffer, plain.byteOffset, plain.length);
  }

  async index(index: Document): Promise<Segment> {
    return (await this.#run({ key: this.#key, index }, index.bytes, 0)) as Segment;
  }

  close(): void {
    for (const thread of this.#threads) this.#end(thread, new Error('The reader was closed.'));
  }

  #run(job: Job, bytes: Uint8Array, plainBytes: number): JobResult | Promise<JobResult> {
    if (Math.max(bytes.length, plainBytes) < minThreadBytes) return runJob(job);
    const thread = this.#leastBusy();
    clearTimeout(thread.idle);
    thread.worker.ref();
    const memory = movable(bytes);
    return new Promise((resolve, reject) => {
      thread.worker.postMessage(job, memory);
      thread.waiting.push({ resolve, reject });
    });
  }

  #leastBusy(): Thread {
    const [best] = [...this.#threads].sort((a, b) => a.waiting.length - b.waiting.length);
    const enough = best && (best.waiting.length === 0 || this.#threads.size >= maxThreads);
    return enough ? best : this.#start();
  }

  #start(): Thread {
    const thread: Thread = { worker: new Worker(workerFile, { execArgv: [] }), waiting: [] };
    thread.worker.on('error', (error) => this.#end(thread, error));
    thread.worker.on('message', (reply: JobReply) => {
      const caller = thread.waiting.shift();
      if ('damage' in reply) caller?.reject(new Damage(reply.damage));
      else caller?.resolve(reply.result);
      if (thread.waiting.length > 0) return;
      thread.worker.unref();
      thread.idle = setTimeout(() => this.#end(thread), idleMilliseconds).unref();
    });
    this.#threads.add(thread);
    return thread;
  }

  #end(thread: Thread, error?: unknown): void {
    this.#threads.delete(thread);
    clearTimeout(thread.idle);
    for (const caller of thread.waiting.splice(0)) caller.reject(error);
    void thread.worker.terminate();
  }
}

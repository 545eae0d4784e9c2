import { Readable } from 'node:stream';
import { TypeOrmError } from '../errors.js';

/** The most rows that are held in memory so that another statement can have the connection. */
const MAX_BUFFERED_ROWS = 100_000;

/**
 * The rows of a query. A driver's stream keeps its connection busy until it has been read, so a
 * reader that also writes would wait for itself. This one can be told to read ahead to the end.
 */
export class RowStream extends Readable {
  /** Whether `abort` was called, even after the stream had ended. */
  aborted = false;
  #source: Readable | undefined;
  #buffering = false;

  constructor() {
    super({ objectMode: true });
  }

  /** Settles when `source` has ended, rejecting with its error, which the reader also gets. */
  feedFrom(source: Readable): Promise<void> {
    this.#source = source;
    return new Promise((resolve, reject) => {
      source.on('data', (row) => this.#take(row));
      source.on('fields', (fields) => this.emit('fields', fields));
      source.on('error', (error) => {
        this.destroy(error);
        reject(error);
      });
      source.on('close', () => {
        if (!this.destroyed) this.push(null);
        resolve();
      });
      if (this.destroyed) source.destroy();
    });
  }

  /** Reads the remaining rows into memory. */
  buffer(): void {
    this.#buffering = true;
    this.#source?.resume();
  }

  /** Fails the stream, with no uncaught error if nobody reads it. */
  abort(error: Error): void {
    this.aborted = true;
    this.on('error', () => {}).destroy(error);
  }

  override _read(): void {
    this.#source?.resume();
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    this.#source?.destroy();
    done(error);
  }

  #take(row: unknown): void {
    if (this.destroyed || this.push(row)) return;
    if (!this.#buffering) this.#source?.pause();
    else if (this.readableLength > MAX_BUFFERED_ROWS) {
      this.abort(
        new TypeOrmError(
          'STREAM_OVERFLOW',
          `Another statement needed the connection of a stream that had more than ${MAX_BUFFERED_ROWS} rows left. Read the rows in pages, or stream them outside the transaction with NOT_SUPPORTED.`,
        ),
      );
    }
  }
}

import type { Readable, Writable } from 'node:stream';
import { failure } from '../failures.js';
import type { IRS } from '../messages.js';
import { messageOf } from '../net-error.js';
import type { Reader } from './exchange.js';
import { invalid } from './json-body.js';
import { loadPeer } from './peers.js';
import { type PendingBytes, tooLarge } from './request-body.js';

/** A file of a multipart form that is not the route's stream. */
export interface UploadedFile {
  /** As the client gave it, without any folder. Do not trust it. */
  fileName: string;
  contentType: string;
  bytes: Uint8Array;
}

type Part = [name: string, value: string | UploadedFile];

export interface MultipartOptions {
  readonly address: string;
  readonly contentType: string;
  readonly maxParts: number;
  /** For all that comes before the stream. */
  readonly maxBufferedBytes: number;
  /** Where those bytes count, unless the whole body has arrived. */
  readonly pending: PendingBytes | undefined;
  /** The field to stop at. */
  readonly stream: string | undefined;
}

interface StreamedPart {
  readonly reader: Reader;
  readonly fileName: string | undefined;
  readonly contentType: string;
}

const PART_HEADER_BYTES = 8 * 1024;
// The parser makes a stream of each part that it is given at once, before any limit can act.
const SLICE = 64 * 1024;

export function loadMultipart(address: string): new (options: object) => Writable {
  return loadPeer('@fastify/busboy', `${address}, which takes multipart bodies,`);
}

/** Pulls a body through busboy, no faster than its parts are asked for. */
export class MultipartReader {
  readonly #source: Reader;
  readonly #options: MultipartOptions;
  readonly #parser: Writable;
  readonly #parts: Part[] = [];
  #streamed: StreamedPart | undefined;
  /** What the streamed part has given, and its reader has not taken. */
  readonly #chunks: Uint8Array[] = [];
  #rest: Uint8Array | undefined;
  #bytesFed = 0;
  #isFinished = false;
  #failure: IRS | undefined;
  #wake: (() => void) | undefined;

  constructor(source: Reader, options: MultipartOptions) {
    const { maxParts } = options;
    const Parser = loadMultipart(options.address);
    this.#source = source;
    this.#options = options;
    try {
      this.#parser = new Parser({
        headers: { 'content-type': options.contentType },
        limits: { parts: maxParts, fieldSize: Infinity, headerSize: PART_HEADER_BYTES },
        isPartAFile: (name: string, _type: string, fileName?: string) => {
          // Asked at each part's head. By its end, a field would have been read into memory.
          if (this.#streamed) this.#failAfterStream(name);
          return fileName !== undefined || (name !== undefined && name === options.stream);
        },
      });
    } catch (error) {
      throw malformed(error);
    }
    this.#parser
      .on('field', (name: string, value: string) => this.#add(name, value))
      .on('file', (name: string, file: Readable, fileName: string, _: string, type: string) =>
        this.#addFile(name, file, fileName && unescapeName(fileName), type),
      )
      .on('partsLimit', () => this.#fail(tooManyParts(maxParts)))
      .on('error', (error) => this.#fail(malformed(error)))
      .on('finish', () => ((this.#isFinished = true), this.#wake?.()));
  }

  /** The parts up to the stream, or all of them. */
  async read(): Promise<{ parts: Part[]; streamed: StreamedPart | undefined }> {
    const { maxBufferedBytes, pending } = this.#options;
    let counted = 0;
    try {
      while (!this.#streamed && !this.#isFinished) {
        if (this.#bytesFed > maxBufferedBytes) throw tooLarge(maxBufferedBytes, 'The form');
        pending?.resize(counted, this.#bytesFed);
        counted = this.#bytesFed;
        await this.#feed();
      }
      if (this.#streamed?.fileName === '' && !(await this.#fill())) this.#streamed = undefined;
    } catch (error) {
      this.#source.release();
      throw error;
    } finally {
      pending?.resize(counted, 0);
    }
    return { parts: this.#parts, streamed: this.#streamed };
  }

  /** Whether the streamed part has more. Its end waits for the form's, to see that none follows. */
  async #fill(): Promise<boolean> {
    while (this.#chunks.length === 0 && !this.#isFinished) await this.#feed();
    if (this.#failure) throw this.#failure;
    return this.#chunks.length > 0;
  }

  async #feed(): Promise<void> {
    const given = this.#rest ?? (await this.#source.read());
    const chunk = given?.subarray(0, SLICE);
    this.#rest = given && given.length > SLICE ? given.subarray(SLICE) : undefined;
    this.#bytesFed += chunk?.length ?? 0;
    await new Promise<void>((resolve) => {
      this.#wake = resolve;
      if (this.#failure || this.#isFinished) resolve();
      // The parser emits the parts of a chunk over several ticks.
      else if (chunk) this.#parser.write(chunk, () => setImmediate(resolve));
      else this.#parser.end();
    });
    if (this.#failure) throw this.#failure;
  }

  #add(name: string | undefined, value: Part[1]): void {
    if (name === undefined) this.#fail(invalid('A part of the form has no name'));
    else this.#parts.push([unescapeName(name), value]);
  }

  #addFile(name: string, file: Readable, fileName: string | undefined, contentType: string): void {
    file.on('error', (error) => this.#fail(malformed(error)));
    if (name === this.#options.stream && !this.#streamed) {
      file.on('data', (chunk: Uint8Array) => this.#chunks.push(chunk));
      const reader: Reader = {
        read: async () => ((await this.#fill()) ? this.#chunks.shift() : undefined),
        release: () => this.#source.release(),
      };
      this.#streamed = { reader, fileName, contentType };
      return;
    }
    const upload: UploadedFile = { fileName: fileName ?? '', contentType, bytes: new Uint8Array() };
    const chunks: Uint8Array[] = [];
    this.#add(name, upload);
    file.on('data', (chunk: Uint8Array) => chunks.push(chunk));
    file.on('end', () => {
      upload.bytes = Buffer.concat(chunks);
      // A browser sends this for a file input that was left blank.
      const at = this.#parts.findIndex(([, value]) => value === upload);
      if (!fileName && upload.bytes.length === 0 && at >= 0) this.#parts.splice(at, 1);
    });
  }

  #failAfterStream(name: string): void {
    this.#fail(invalid(`It must come before "${this.#options.stream}", which is streamed`, name));
  }

  #fail(irs: IRS): void {
    this.#failure ??= irs;
    this.#wake?.();
  }
}

/** HTML escapes a quote and a line end in a part's names, and nothing else. */
function unescapeName(name: string): string {
  return name.replace(/%(22|0D|0A)/g, (escaped) => decodeURIComponent(escaped));
}

export function tooManyParts(limit: number): IRS {
  return failure('TOO_LARGE', { src: '', err: `The form has more than ${limit} parts` });
}

function malformed(error: unknown): IRS {
  return invalid(`The body is not multipart: ${messageOf(error)}`);
}

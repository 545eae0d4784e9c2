import { Logger } from '@cellwork/di';
import { ByteStream, IRS, Service, type RequestOf } from '@cellwork/net';
import { Config } from '../../modules/config/config.js';
import { replyOf } from '../../modules/errors/failure-reply.js';
import { Failure } from '../../modules/errors/failure.js';
import { printable } from '../../modules/text/format.js';
import { StartDownload } from './contract.js';
import { openDownload, openZip } from './download/open.js';
import { Readers } from './readers.js';
import { Selections } from './selection/selections.js';

/** Smaller chunks, such as a zip's headers, are joined: a write for each would cost more. */
const minChunk = 2 ** 16;

@Service({ scope: 'publish', route: StartDownload })
export class Download {
  #release: (() => void) | undefined;

  constructor(
    private readonly readers: Readers,
    private readonly selections: Selections,
    private readonly config: Config,
    private readonly logger: Logger,
    private readonly signal: AbortSignal,
  ) {}

  async handle(body: RequestOf<typeof StartDownload>) {
    const selection = body.selection === undefined ? null : this.selections.get(body.selection);
    const scope = selection ?? body;
    const { chunks, ...download } = await this.readers.survey(scope, this.signal, (survey) =>
      selection ? openZip(survey, selection) : openDownload(survey, body),
    );
    this.#release = this.readers.hold(scope.repository);
    const { file } = download;
    const info = file
      ? { size: file.part ? file.part.end - file.part.start : file.size }
      : { contentType: 'application/zip' };
    const fileName = safeFileName(download.name);
    return new IRS({ download }, new ByteStream(this.#read(chunks), { ...info, fileName }));
  }

  /** A request lasts until its stream has ended, however that is, and is then disposed. */
  [Symbol.dispose](): void {
    this.#release?.();
  }

  async *#read(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
    const parts: Buffer[] = [];
    let length = 0;
    try {
      for await (const chunk of chunks) {
        parts.push(chunk);
        if ((length += chunk.length) < minChunk) continue;
        yield parts.length === 1 ? parts.pop()! : Buffer.concat(parts.splice(0));
        length = 0;
      }
      if (length > 0) yield Buffer.concat(parts);
    } catch (error) {
      // The network's proxy has returned by now, and the reader may see only a cut connection.
      if (!(error instanceof Failure)) throw error;
      this.logger.error(printable(error.message));
      throw replyOf(error.code, this.config.secrets.redact(error.message));
    }
  }
}

/** A name in this cell's spelling as text, less what could deceive or leave a folder. */
function safeFileName(name: string): string {
  return name
    .replace(/%([0-9A-F]{2})/g, (_, byte: string) => (byte === '25' ? '%' : '_'))
    .replace(/[\p{Cc}\p{Cs}\\/\u202A-\u202E\u2066-\u2069]/gu, '_');
}

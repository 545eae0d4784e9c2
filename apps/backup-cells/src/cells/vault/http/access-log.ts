import { open } from 'node:fs/promises';
import type { Writable } from 'node:stream';
import { Failure, messageOf } from '../../../modules/errors/failure.js';
import { quoted, type VaultLogger } from '../log.js';
import type { Exchange } from './exchange.js';

/** Requests in Apache's combined log format. A log that cannot be written never stops a backup. */
export interface AccessLog {
  record(exchange: Exchange, started: Date): void;
  /** Opens the file anew, after it was rotated. */
  reopen(): Promise<void>;
  close(): Promise<void>;
}

/** `-` is standard output. */
export async function openAccessLog(path: string, logger: VaultLogger): Promise<AccessLog> {
  const report = (error: unknown) =>
    logger.error(`Cannot write the log ${path}: ${messageOf(error)}`);
  const openFile = async () =>
    (await open(path, 'a', 0o644)).createWriteStream().on('error', report);
  const end = (file: Writable) => new Promise<void>((resolve) => file.end(() => resolve()));

  const isFile = path !== '-';
  let stream: Writable = !isFile
    ? process.stdout
    : await openFile().catch((error: unknown) => {
        throw new Failure('config', `Cannot open the log ${path}: ${messageOf(error)}`);
      });
  return {
    record(exchange, started) {
      if (stream.writable) stream.write(lineOf(exchange, started));
    },
    async reopen() {
      if (!isFile) return;
      const old = stream;
      await openFile().then((fresh) => ((stream = fresh), end(old)), report);
    },
    async close() {
      if (isFile) await end(stream);
    },
  };
}

function lineOf({ request, response, address, user, sent }: Exchange, started: Date): string {
  const [, day, month, year, time] = started.toUTCString().split(' ');
  const name = user ? quoted(user).slice(1, -1).replaceAll(' ', '\\u0020') : '-';
  const asked = quoted(`${request.method} ${request.url} HTTP/${request.httpVersion}`, 2048);
  const { referer = '', 'user-agent': agent = '' } = request.headers;
  return (
    `${address} - ${name} [${day}/${month}/${year}:${time} +0000] ${asked} ` +
    `${response.statusCode} ${sent} ${quoted(referer)} ${quoted(agent)}\n`
  );
}

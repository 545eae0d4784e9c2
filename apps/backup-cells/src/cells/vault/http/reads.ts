import { parseRange, partOf } from '../../../modules/text/range.js';
import type { ObjectKey, ObjectType, Storage } from '../storage/storage.js';
import type { Exchange } from './exchange.js';
import { HttpError } from './http-error.js';

/** restic compares these as whole strings, so they take no charset. */
const listV1 = 'application/vnd.x.restic.rest.v1';
const listV2 = 'application/vnd.x.restic.rest.v2';

/** Answers HEAD and GET for an object. */
export async function sendObject(
  exchange: Exchange,
  storage: Storage,
  key: ObjectKey,
): Promise<void> {
  const { request, response } = exchange;
  const info = await storage.stat(key);
  if (!info) throw new HttpError(404, 'no such object');
  const { size } = info;
  const headers = {
    'Content-Type': 'application/octet-stream',
    'X-Content-Type-Options': 'nosniff',
    'Accept-Ranges': 'bytes',
    'Content-Length': size,
  };
  if (request.method === 'HEAD' || size === 0) return exchange.answer(200, headers);

  // Several ranges get the whole object, as HTTP allows. A malformed one is refused, as in Go.
  const asked = request.headers.range ?? '';
  const isPartial = asked !== '' && !asked.includes(',');
  const range = isPartial ? parseRange(asked) : { first: 0 };
  const { start, end } = range ? partOf(size, range) : { start: 0, end: 0 };
  const length = end - start;
  if (length === 0) {
    throw new HttpError(416, 'the range is outside the object', {
      'Content-Range': `bytes */${size}`,
    });
  }
  const part = isPartial && {
    'Content-Length': length,
    'Content-Range': `bytes ${start}-${end - 1}/${size}`,
  };
  // The head waits for the first chunk, so that a storage that fails at once gives a status.
  for await (const chunk of storage.read(key, start, length)) {
    if (exchange.sent + chunk.length > length) throw new Error('The storage gave too many bytes.');
    if (!response.headersSent) response.writeHead(part ? 206 : 200, { ...headers, ...part });
    await exchange.write(chunk);
  }
  if (exchange.sent < length) throw new Error('The storage gave too few bytes.');
  response.end();
}

/** Streams a list, so that its length costs no memory. */
export async function sendList(
  exchange: Exchange,
  storage: Storage,
  repository: string,
  type: ObjectType,
): Promise<void> {
  const batches = await storage.list(repository, type);
  if (!batches) throw new HttpError(404, 'no such repository');
  const withSizes = exchange.request.headers.accept === listV2;
  const headers = { 'Content-Type': withSizes ? listV2 : listV1 };
  const { response } = exchange;

  let text = '[';
  let comma = '';
  for await (const batch of batches) {
    for (const { name, size } of batch) {
      text += withSizes ? `${comma}{"name":"${name}","size":${size}}` : `${comma}"${name}"`;
      comma = ',';
    }
    if (text.length < 65_536) continue;
    if (!response.headersSent) response.writeHead(200, headers);
    await exchange.write(text);
    text = '';
  }
  if (!response.headersSent) return exchange.answer(200, headers, `${text}]`);
  await exchange.write(`${text}]`);
  response.end();
}

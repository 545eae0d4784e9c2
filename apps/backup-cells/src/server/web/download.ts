import { once } from 'node:events';
import type { IncomingMessage, OutgoingHttpHeaders, ServerResponse } from 'node:http';
import type { InputOf, Network } from '@cellwork/net';
import {
  type Download,
  EndDownload,
  PullDownload,
  StartDownload,
} from '../../cells/browse/contract.js';
import { dispositionOf, parseRange } from './download-headers.js';
import type { Target } from './links.js';

type Pull = () => Promise<Uint8Array>;

export async function sendDownload(
  network: Network,
  target: Target,
  request: IncomingMessage,
  response: ServerResponse,
  signal: AbortSignal,
): Promise<void> {
  const range = parseRange(request.headers.range);
  const if_etag = request.headers['if-range']?.toString().replace(/^"(.*)"$/, '$1');
  await withDownload(network, { ...target, range, if_etag }, signal, async (download, pull) => {
    const { status, headers } = headOf(download);
    if (status === 416 || request.method === 'HEAD') {
      return void response.writeHead(status, headers).end();
    }
    // Before the head, so that damage at the start still gets an error that says what it is.
    let bytes = await pull();
    response.writeHead(status, headers);
    for (; bytes.length > 0; bytes = await pull()) {
      if (!response.write(bytes)) await once(response, 'drain', { signal });
    }
    response.end();
  });
}

/** Checks that a download would start, and fixes which snapshot it comes from. */
export function tryDownload(
  network: Network,
  target: Target,
  signal: AbortSignal,
): Promise<Target> {
  const range = { first: 0, last: 0 };
  return withDownload(network, { ...target, range }, signal, async ({ file, snapshot }, pull) => {
    if (file) await pull();
    return { ...target, snapshot };
  });
}

async function withDownload<T>(
  network: Network,
  wanted: InputOf<typeof StartDownload>,
  signal: AbortSignal,
  use: (download: Download, pull: Pull) => Promise<T>,
): Promise<T> {
  const download = await network.call(StartDownload, wanted, { signal, waitOnCancel: true });
  const { transfer } = download;
  try {
    const pull = async () => (await network.call(PullDownload, { transfer }, { signal })).bytes;
    return await use(download, pull);
  } finally {
    // It fails only while the application closes, which frees the download too.
    await network.call(EndDownload, { transfer }).catch(() => {});
  }
}

function headOf({ name, file }: Download): { status: number; headers: OutgoingHttpHeaders } {
  // Three guards, each enough, keep a backed-up page or image from running in this origin.
  const headers = {
    'content-type': file ? 'application/octet-stream' : 'application/zip',
    'content-disposition': dispositionOf(name),
    'content-security-policy': "sandbox; default-src 'none'",
  };
  if (!file) return { status: 200, headers };
  const { size, etag, part } = file;
  if (part && part.start === part.end) {
    return { status: 416, headers: { 'content-range': `bytes */${size}` } };
  }
  return {
    status: part ? 206 : 200,
    headers: {
      ...headers,
      'accept-ranges': 'bytes',
      etag: `"${etag}"`,
      'content-length': part ? part.end - part.start : size,
      ...(part && { 'content-range': `bytes ${part.start}-${part.end - 1}/${size}` }),
    },
  };
}

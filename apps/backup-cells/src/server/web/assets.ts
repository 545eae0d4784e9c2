import { readFile } from 'node:fs/promises';
import type { ServerResponse } from 'node:http';
import { extname } from 'node:path';
import { hasErrno } from '../../modules/errors/failure.js';

// The same place from src/ and from dist/.
const built = new URL('../../../dist/page/', import.meta.url);

const types: Record<string, string> = {
  '.html': 'text/html; charset=utf-8',
  '.js': 'text/javascript; charset=utf-8',
  '.css': 'text/css; charset=utf-8',
  '.svg': 'image/svg+xml',
  '.woff2': 'font/woff2',
};

/** Sends a file of the built page, or gives false if the path names none. */
export async function sendAsset(path: string, response: ServerResponse): Promise<boolean> {
  const file = path === '/' ? 'index.html' : /^\/(assets\/[\w-]+\.\w+)$/.exec(path)?.[1];
  const type = file && types[extname(file)];
  if (!file || !type) return false;
  try {
    const body = await readFile(new URL(file, built));
    response.writeHead(200, {
      'content-type': type,
      'content-length': body.length,
      // An asset's name holds the hash of its content.
      'cache-control': path === '/' ? 'no-cache' : 'max-age=31536000, immutable',
    });
    response.end(body);
    return true;
  } catch (error) {
    if (hasErrno(error, 'ENOENT', 'ENAMETOOLONG')) return false;
    throw error;
  }
}

import { readFile } from 'node:fs/promises';
import { extname } from 'node:path';
import { ByteStream, defineRoute, IRS, Service, type RequestOf } from '@cellwork/net';
import { z } from 'zod';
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

const open = { method: 'GET', auth: 'none', responseHeaders: ['cache-control'] } as const;
const notFound = () => new IRS({ status: 404 }, { err: 'NOT_FOUND' });

const GetIndex = defineRoute('Web:Index', {
  response: ByteStream.schema,
  http: { ...open, path: '/' },
});

@Service({ scope: 'publish', route: GetIndex })
export class Index {
  handle() {
    return send('index.html', 'no-cache');
  }
}

const GetAsset = defineRoute('Web:Asset', {
  request: z.object({ name: z.string() }),
  response: ByteStream.schema,
  http: { ...open, path: '/assets/:name' },
});

@Service({ scope: 'publish', route: GetAsset })
export class Asset {
  handle({ name }: RequestOf<typeof GetAsset>) {
    if (!/^[\w-]+\.\w+$/.test(name)) throw notFound();
    // The name holds the hash of the content.
    return send(`assets/${name}`, 'max-age=31536000, immutable');
  }
}

async function send(file: string, caching: string) {
  const bytes = await readFile(new URL(file, built)).catch((error: unknown) => {
    throw hasErrno(error, 'ENOENT', 'ENAMETOOLONG') ? notFound() : error;
  });
  const stream = new ByteStream(bytes, { contentType: types[extname(file)], size: bytes.length });
  return new IRS({ 'cache-control': caching }, stream);
}

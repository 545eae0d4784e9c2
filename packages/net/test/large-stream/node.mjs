// A process of the large-stream test: node node.mjs gateway|files NATS_URL
import { createHash } from 'node:crypto';
import { createApplication, createLogger, Module } from '@cellwork/di';
import { ByteStream, Cell, defineRoute, NetModule, Service } from '@cellwork/net';
import { HttpModule, HttpServer } from '@cellwork/net/http';
import { nats } from '@cellwork/net/nats';
import { z } from 'zod';
import { chunks } from './chunks.mjs';

const [role, servers] = process.argv.slice(2);

const Download = defineRoute('Files:Download', {
  request: z.object({ size: z.coerce.number() }),
  response: ByteStream.schema,
  http: { method: 'GET', path: '/files/:size', auth: 'none' },
});
const Upload = defineRoute('Files:Upload', {
  request: ByteStream.schema,
  http: { method: 'PUT', path: '/files', auth: 'none', maxBodyBytes: Infinity },
});

class Downloader {
  handle = ({ size }) => new ByteStream(chunks(size), { size });
}
Service({ scope: 'publish', route: Download })(Downloader);

class Uploader {
  async handle(stream) {
    const hash = createHash('sha1');
    for await (const chunk of stream) hash.update(chunk);
    return hash.digest('hex');
  }
}
Service({ scope: 'publish', route: Upload })(Uploader);

class FilesCell {}
Cell({ listen: [Downloader, Uploader] })(FilesCell);

const isGateway = role === 'gateway';
const cells = isGateway ? [] : [{ name: 'Files', driver: FilesCell }];
class Root {}
Module({
  imports: [
    NetModule.initialize({ cells, transport: nats({ servers }) }),
    ...(isGateway ? [HttpModule.initialize({ port: 0, routes: [Download, Upload] })] : []),
  ],
})(Root);

const app = await createApplication(Root, { logger: createLogger('WARNING') });
process.on('message', () => process.send(process.resourceUsage().maxRSS * 1024));
process.on('disconnect', () => app.close());
process.send(isGateway ? app.get(HttpServer).url : '');

// A server on the built package, with the default limits of size, for tests that watch its memory.
import { ByteStream, Cell, createNetwork, defineRoute, Network, Service } from '@cellwork/net';
import { createGateway, serve } from '@cellwork/net/http';

function service(name, contract, handle) {
  class Handler {
    handle(body) {
      return handle(body);
    }
  }
  const route = defineRoute(`A:${name}`, { ...contract, http: { auth: 'none', ...contract.http } });
  Service({ scope: 'publish', route })(Handler);
  return Handler;
}

async function count(stream) {
  let size = 0;
  for await (const chunk of stream) size += chunk.length;
  return size;
}

function* endless() {
  for (;;) yield Buffer.alloc(65_536);
}

class A {}
const unlimited = { maxBodyBytes: Infinity };
Cell({
  listen: [
    service('Json', {}, () => 'ok'),
    service('Form', { http: { body: 'form' } }, () => 'ok'),
    service('Parts', { http: { body: 'multipart' } }, () => 'ok'),
    service('Upload', { request: ByteStream.schema, http: unlimited }, count),
    service('File', { http: { body: 'multipart', stream: 'file', ...unlimited } }, ({ file }) =>
      count(file),
    ),
    service('Download', { response: ByteStream.schema }, () => new ByteStream(endless())),
    service('Long', {}, () => 'x'.repeat(8_000_000)),
  ],
})(A);

const app = await createNetwork([{ name: 'A', driver: A }]);
const options = { routes: ['declared'], ...JSON.parse(process.argv[2]) };
const { url } = await serve(createGateway(app.get(Network), options));
// maxRSS would count the memory of the process that forked this one.
let peak = 0;
setInterval(() => (peak = Math.max(peak, process.memoryUsage.rss())), 5);
process.on('message', () => {
  const sockets = process.getActiveResourcesInfo().filter((kind) => kind === 'TCPSocketWrap');
  process.send({ megabytes: peak / 1e6, connections: sockets.length });
});
process.on('disconnect', () => process.exit());
process.send(url);

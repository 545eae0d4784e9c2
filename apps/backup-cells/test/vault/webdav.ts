import { freePort } from '../../../../scripts/testbed/ports.mjs';
import { program } from '../../../../scripts/testbed/programs.mjs';
import { scratchFolder } from '../../../../scripts/testbed/scratch.mjs';
import { startServer } from '../../../../scripts/testbed/server.mjs';

/** A real WebDAV server, and the rclone remote that reaches it. */
export async function startWebdav() {
  const folder = scratchFolder('webdav');
  const address = `127.0.0.1:${await freePort()}`;
  const server = await startServer({
    command: program('rclone'),
    args: ['serve', 'webdav', folder, '--addr', address, '--config', '/dev/null'],
    ready: /started on/i,
  });
  return { ...server, folder, remote: `:webdav,url="http://${address}":` };
}

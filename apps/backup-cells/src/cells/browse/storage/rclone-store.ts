import { once } from 'node:events';
import type { OutgoingHttpHeaders } from 'node:http';
import { connect as connectHttp2 } from 'node:http2';
import type { Duplex } from 'node:stream';
import type { Reply } from './http-client.js';
import { processStore } from './process-store.js';
import { remoteStore } from './remote-store.js';
import { restFiles } from './rest-store.js';
import { splitCommand, type ResticSettings } from './restic-settings.js';
import type { Files, Store } from './store.js';

export const rcloneOptions = ['program', 'args', 'timeout'];

/** HTTP/2's default of 64 KiB would slow an rclone that is started over ssh. */
const windowBytes = 2 ** 23;

/** Starts `rclone serve restic --stdio` as restic does, and speaks HTTP/2 with it. */
export function rcloneStore(settings: ResticSettings): Store {
  // restic's default: rclone may open a connection to its remote for each request.
  const { options, address, connections = 5 } = settings;
  const command = [
    ...splitCommand(options.get('program') ?? 'rclone'),
    ...splitCommand(options.get('args') ?? 'serve restic --stdio --b2-hard-delete'),
    address,
  ];
  // rclone's own timeout for a silent remote is five minutes.
  const store = processStore({ command, connect, stallMilliseconds: 300_000 }, settings);
  return remoteStore(store, 'rclone', connections);
}

async function connect(pipe: Duplex): Promise<Files> {
  const session = connectHttp2('http://localhost', {
    createConnection: () => pipe,
    settings: { initialWindowSize: windowBytes },
    maxSessionMemory: 128,
  });
  session.on('error', (error) => pipe.destroy(error)).on('close', () => pipe.destroy());
  await once(session, 'remoteSettings');
  session.setLocalWindowSize(windowBytes);

  const get = (path: string, asked: OutgoingHttpHeaders) =>
    new Promise<Reply>((resolve, reject) => {
      const body = session.request({ ':path': `/${path}`, ...asked });
      body.on('error', reject).on('close', () => reject(new Error('it gave no answer')));
      body.on('response', (headers) => resolve({ status: headers[':status']!, headers, body }));
    });
  return restFiles('rclone', get);
}

import { createHash, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import * as http from 'node:http';
import * as https from 'node:https';
import { buffer } from 'node:stream/consumers';

export const listV2 = { accept: 'application/vnd.x.restic.rest.v2' };

export const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex');

export function blob(size = 100) {
  const bytes = randomBytes(size);
  return { bytes, name: sha256(bytes) };
}

/** Sends paths exactly as given, which fetch does not. `defaults` are options of https.request. */
export function clientOf(url: string, defaults = {}) {
  const socketPath = /\+unix:\/\/(.*):$/.exec(url)?.[1];
  const { hostname: host, port } = new URL(socketPath ? 'http://localhost' : url);

  /** Starts a request and leaves its body to the caller. */
  function begin(method, path, options = {}) {
    const request = (url.startsWith('https') ? https : http).request({
      host,
      port,
      socketPath,
      method,
      path,
      agent: false,
      ...defaults,
      ...options,
    });
    const answer = once(request, 'response').then(async ([response]) => {
      const peer = response.socket.getPeerCertificate?.();
      const body = await buffer(response);
      return {
        status: response.statusCode,
        headers: response.headers,
        body,
        text: String(body),
        peer,
      };
    });
    request.on('error', () => {});
    answer.catch(() => {});
    return { request, answer };
  }

  function send(method, path, { body, ...options } = {}) {
    // With "close", an early refusal would end the connection before the body is sent.
    const { request, answer } = begin(method, path, {
      ...options,
      headers: { connection: 'keep-alive', ...options.headers },
    });
    request.end(body);
    return answer.finally(() => request.destroy());
  }

  const status = async (method, path, options?) => (await send(method, path, options)).status;
  return {
    begin,
    send,
    status,
    put: (folder, { name, bytes }) => status('POST', `${folder}/${name}`, { body: bytes }),
    list: async (folder) => JSON.parse((await send('GET', `${folder}/`, { headers: listV2 })).text),
    as: (auth) => clientOf(url, { ...defaults, auth }),
    /** Sends the first half of an upload. */
    half(folder, { name, bytes }) {
      const { request, answer } = begin('POST', `${folder}/${name}`, {
        headers: { 'content-length': bytes.length, connection: 'keep-alive' },
      });
      request.write(bytes.subarray(0, bytes.length >> 1));
      return {
        hangUp: () => request.destroy(),
        async finish() {
          request.end(bytes.subarray(bytes.length >> 1));
          return (await answer).status;
        },
      };
    },
  };
}

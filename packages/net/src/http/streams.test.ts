import { createReadStream } from 'node:fs';
import { Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import { api, endpoint, failureOf, HOSTS, outcome } from '../../test/http/hosts.js';
import { aborted, deferred } from '../../test/network.js';
import { ByteStream } from '../index.js';

const MIB = 2 ** 20;
const download = (make) =>
  endpoint('Get', { response: ByteStream.schema, http: { method: 'GET', path: '/file' } }, make);
const upload = (handle, http = {}) =>
  endpoint(
    'Put',
    { request: ByteStream.schema, http: { method: 'PUT', path: '/file', ...http } },
    handle,
  );

/** Gives MiB after MiB, and counts them. */
function endless() {
  const source = new Readable({
    read: () => (source.count++, source.push(Buffer.alloc(MIB))),
  });
  source.count = 0;
  return source;
}

/** Resolves once a source has stopped being read, with how many MiB it has given. */
async function whenStalled(source) {
  for (let seen = -1; seen !== source.count && source.count < 200; await sleep(200))
    seen = source.count;
  return source.count;
}

describe.each(HOSTS)('through %s', (host) => {
  test('a download has its type, name and size, and HEAD reads none of it', async () => {
    const info = { contentType: 'text/csv', fileName: 'März "1".csv', size: 3 };
    const sources = [];
    const { fetch } = await api(host, [
      download(() => new ByteStream(sources[sources.push(Readable.from(['a', ',b'])) - 1], info)),
    ]);
    const response = await fetch('/file', { headers: { accept: 'text/event-stream' } });
    expect(Object.fromEntries(response.headers)).toMatchObject({
      'content-type': 'text/csv',
      'content-length': '3',
      'content-disposition': `attachment; filename="M_rz _1_.csv"; filename*=UTF-8''M%C3%A4rz%20%221%22.csv`,
    });
    expect(await response.text()).toBe('a,b');
    expect((await fetch('/file', { method: 'HEAD' })).headers.get('content-length')).toBe('3');
    expect([sources[1].destroyed, sources[1].readableDidRead]).toEqual([true, false]);
  });

  test('a download goes no faster than its client, and ends when that leaves', async () => {
    const source = endless();
    const { fetch, logged } = await api(host, [download(() => new ByteStream(source))]);
    const reader = (await fetch('/file')).body.getReader();
    await reader.read();
    expect(await whenStalled(source)).toBeLessThan(40);
    await reader.cancel();
    await expect.poll(() => source.destroyed).toBe(true);
    expect(logged('error')).toEqual([]);
  });

  test('a source that cannot be opened is a logged 500', async () => {
    const { fetch, logged } = await api(host, [
      download(() => new ByteStream(createReadStream('/no/such'))),
    ]);
    expect(await failureOf(fetch('/file'))).toBe('500 INTERNAL_ERROR');
    expect(logged('error')[0].details[0].code).toBe('ENOENT');
  });

  test.each([undefined, 2, 9])(
    'one that fails later does not pass for whole (size %s)',
    async (size) => {
      const arrived = deferred();
      async function* source() {
        yield 'a';
        await arrived.promise;
        yield 'b';
        throw new Error('the checksum is wrong');
      }
      const { fetch, logged } = await api(host, [
        download(() => new ByteStream(source(), { size })),
      ]);
      const response = await fetch('/file');
      arrived.resolve();
      await expect(response.text()).rejects.toThrow();
      expect(logged('error')).toHaveLength(1);
    },
  );

  test('an upload is the request, or a field beside the parameters', async () => {
    const describeStream = async (stream) => ({
      contentType: stream.contentType,
      fileName: stream.fileName,
      text: await stream.text(),
    });
    const request = z.object({
      id: z.number(),
      force: z.boolean(),
      content: z.instanceof(ByteStream),
    });
    const { fetch } = await api(host, [
      upload(({ irq }) => describeStream(irq.body)),
      endpoint(
        'Field',
        { request, http: { path: '/files/:id', stream: 'content' } },
        async ({ irq: { body } }) => [body.id, body.force, await body.content.text()],
      ),
    ]);
    const headers = {
      'content-type': 'application/json',
      'content-disposition': 'attachment; filename="../a.json"',
    };
    expect((await outcome(fetch('/file', { method: 'PUT', headers, body: '{' })))[1]).toMatchObject(
      {
        contentType: 'application/json',
        fileName: 'a.json',
        text: '{',
      },
    );
    const posted = fetch('/files/7?force=true', { method: 'POST', body: 'abc' });
    expect(await outcome(posted)).toEqual([200, [7, true, 'abc']]);
  });

  test('an upload goes no faster than its service, which hears when the client leaves', async () => {
    const [source, started, client] = [endless(), deferred(), new AbortController()];
    const handle = ({ signal }) => (started.resolve(signal), aborted(signal));
    const { fetch, logged } = await api(host, [upload(handle, { maxBodyBytes: Infinity })]);
    const body = ReadableStream.from(source);
    const sending = fetch('/file', {
      method: 'PUT',
      body,
      signal: client.signal,
      redirect: 'error',
      window: null,
    });
    sending.catch(() => {});
    const signal = await started.promise;
    expect(await whenStalled(source)).toBeLessThan(40);
    client.abort();
    source.destroy();
    // A connection that is not read shows its end only when it is written to, or times out.
    if (host === HOSTS[0]) await aborted(signal);
    expect(logged('error')).toEqual([]);
  });

  test.each([
    ['413 TOO_LARGE', (stream) => stream.enqueue(new Uint8Array(600))],
    ['408 REQUEST_TIMEOUT', () => {}],
  ])('an upload that earns a %s never looks whole to its service', async (failure, goOn) => {
    const ends = [];
    const handle = ({ irq }) =>
      irq.body.bytes().then(
        () => ends.push('whole'),
        (error) => (ends.push('failed'), Promise.reject(error)),
      );
    const { fetch, logged } = await api(host, [upload(handle, { maxBodyBytes: 1_000 })], {
      clientTimeout: failure.startsWith('408') ? 500 : 60_000,
    });
    const body = new ReadableStream({
      start: (stream) => (stream.enqueue(new Uint8Array(600)), goOn(stream)),
    });
    expect(await failureOf(fetch('/file', { method: 'PUT', body }))).toBe(failure);
    await expect.poll(() => ends).toEqual(['failed']);
    expect(logged('error')).toEqual([]);
  });

  test('an upload can be sent back as it comes', async () => {
    const { fetch } = await api(host, [upload(({ irq }) => irq.body)]);
    const body = 'x'.repeat(300_000);
    expect(await (await fetch('/file', { method: 'PUT', body })).text()).toBe(body);
  });
});

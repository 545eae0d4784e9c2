import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import { api, endpoint, failureOf, HOSTS, json, outcome } from '../../test/http/hosts.js';
import { ByteStream } from '../index.js';

const file = z.object({
  fileName: z.string(),
  contentType: z.string(),
  bytes: z.instanceof(Uint8Array),
});
const shown = ({ fileName, contentType, bytes }) =>
  `${fileName} ${contentType} ${Buffer.from(bytes)}`;

const SignUp = endpoint('SignUp', {
  request: z.object({
    name: z.string(),
    age: z.number().optional(),
    news: z.boolean().default(false),
    topics: z.array(z.string()).optional(),
  }),
  http: { path: '/form', body: 'form' },
});
const Album = endpoint(
  'Album',
  {
    request: z.object({ year: z.number(), photos: z.array(file), cover: file.optional() }),
    http: { path: '/album', body: 'multipart', maxBodyBytes: 10_000 },
  },
  ({ irq: { body } }) => [body.year, ...body.photos.map(shown), body.cover ?? 'no cover'],
);
const Video = endpoint(
  'Video',
  {
    request: z.object({ title: z.string(), video: z.instanceof(ByteStream) }),
    http: { path: '/video', body: 'multipart', stream: 'video', maxBodyBytes: 1_000_000 },
  },
  async ({ irq: { body } }) => [
    body.title,
    shown({ ...body.video, bytes: await body.video.bytes() }),
  ],
);

function multipart(...parts) {
  const body = new FormData();
  for (const part of parts) body.append(...part);
  return { method: 'POST', body };
}
const raw = (body, type = 'multipart/form-data; boundary=b') => ({
  method: 'POST',
  body,
  headers: { 'content-type': type },
});
const part = (name, content, more = '') =>
  `--b\r\nContent-Disposition: form-data; name="${name}"${more}\r\n\r\n${content}\r\n`;
const form = (text, headers = {}) => ({ method: 'POST', body: new URLSearchParams(text), headers });
const png = (name, text) => new File([text], name, { type: 'image/png' });

describe.each(HOSTS)('through %s', (host) => {
  const open = (options?) => api(host, [SignUp, Album, Video], options);

  test('a form is read as a browser means it', async () => {
    const { fetch } = await open();
    expect(await outcome(fetch('/form', form('name=Zoë+K&age=&news=on&topics=a')))).toEqual([
      200,
      { name: 'Zoë K', news: true, topics: ['a'] },
    ]);
    const latin1 = raw('name=Zo%EB', 'application/x-www-form-urlencoded');
    expect(await failureOf(fetch('/form', latin1))).toBe('400 INVALID_BODY');
    expect(await failureOf(fetch('/form', json({ name: 'a' })))).toBe('415 UNSUPPORTED_MEDIA_TYPE');
  });

  test("another site's form is refused, unless cors lists the site", async () => {
    const { fetch, url } = await open({ cors: { origin: 'https://app.test' } });
    const statusOf = async (headers) => (await fetch('/form', form('name=a', headers))).status;
    expect([
      await statusOf({ origin: new URL(url).origin }),
      await statusOf({ origin: 'https://public.test', 'sec-fetch-site': 'same-origin' }),
      await statusOf({ origin: 'https://app.test' }),
      await statusOf({ origin: 'https://app.test', cookie: 'a=1' }),
      await statusOf({ origin: 'https://evil.test' }),
      await statusOf({ origin: 'null' }),
      await statusOf({ 'sec-fetch-site': 'cross-site' }),
    ]).toEqual([200, 200, 200, 403, 403, 403, 403]);
  });

  test('files arrive with their names and types, and a blank input does not', async () => {
    const { fetch } = await open();
    const sent = multipart(
      ['photos', png('日本.png', 'a')],
      ['year', '2020'],
      ['photos', png('../b.png', '')],
    );
    expect(await outcome(fetch('/album', sent))).toEqual([
      200,
      [2020, '日本.png image/png a', 'b.png image/png ', 'no cover'],
    ]);
    const blank =
      part('year', 1) + part('photos', 'a', '; filename="a"') + part('cover', '', '; filename=""');
    expect((await outcome(fetch('/album', raw(`${blank}--b--`))))[1].at(-1)).toBe('no cover');
  });

  test('the last part may be a stream, and nothing may follow it', async () => {
    const { fetch, logged } = await open();
    const [title, video] = [
      ['title', 'Cats'],
      ['video', png('c.png', 'x'.repeat(200_000))],
    ];
    expect(await outcome(fetch('/video', multipart(title, video)))).toEqual([
      200,
      ['Cats', `c.png image/png ${'x'.repeat(200_000)}`],
    ]);
    const [status, { errs }] = await outcome(
      fetch('/video', multipart(title, video, ['late', '1'])),
    );
    expect([status, errs[0].src]).toEqual([400, 'late']);
    expect(await failureOf(fetch('/video', multipart(title)))).toBe('400 INVALID_BODY');
    expect(logged('error')).toEqual([]);
  });

  test.each([
    ['413 TOO_LARGE', '/form', () => form('a=1&'.repeat(4))],
    ['413 TOO_LARGE', '/album', () => raw(`${part('a', 1).repeat(4)}--b--`)],
    ['413 TOO_LARGE', '/album', () => multipart(['photos', png('a', 'x'.repeat(10_001))])],
    ['413 TOO_LARGE', '/video', () => multipart(['title', 'x'.repeat(200_000)])],
    ['400 INVALID_BODY', '/album', () => raw('a', 'multipart/form-data')],
    ['400 INVALID_BODY', '/album', () => raw('not multipart')],
    [
      '400 INVALID_BODY',
      '/album',
      () => raw(part('year', 1) + part('photos', 'cut', '; filename="a"')),
    ],
    [
      '400 INVALID_BODY',
      '/video',
      () => raw(part('title', 'a') + part('video', 'cut', '; filename="a"')),
    ],
    ['400 INVALID_BODY', '/video', () => raw('')],
    ['400 INVALID_BODY', '/album', () => raw(`${part('__proto__', 1)}--b--`)],
  ])('a bad one is a %s (%#)', async (failure, path, init) => {
    const { fetch, logged } = await open({ maxParts: 3, maxBodyBytes: 1_000 });
    expect(await failureOf(fetch(path, init()))).toBe(failure);
    expect(logged('error')).toEqual([]);
  });
});

test('a quote in a name arrives as a quote', async () => {
  const Names = endpoint('Names', { http: { body: 'multipart' } }, ({ irq }) =>
    Object.entries(irq.body).map(([name, { fileName }]) => [name, fileName]),
  );
  const { fetch } = await api(HOSTS[0], [Names]);
  const body = new FormData();
  body.append('"a"', png('7" 100%20.png', 'x'));
  expect(await outcome(fetch('/Shop/Names', { method: 'POST', body }))).toEqual([
    200,
    [['"a"', '7" 100%20.png']],
  ]);
});

test('however a multipart body is cut into pieces, or cut short, it is whole or refused', async () => {
  const { fetch, logged } = await api(HOSTS[0], [Video]);
  const content = fc
    .array(fc.constantFrom('x', '\r\n', '--', '\r\n--a', 'é'))
    .map((all) => all.join(''));
  const sizes = fc.array(fc.integer({ min: 1, max: 40 }), { minLength: 1 });
  const property = fc.asyncProperty(content, sizes, fc.nat(400), async (text, steps, limit) => {
    const whole = Buffer.from(
      `${part('title', text)}${part('video', text, '; filename="a"')}--b--`,
    );
    const sent = whole.subarray(0, limit);
    const pieces = [];
    for (let at = 0; at < sent.length; at += pieces.at(-1).length) {
      pieces.push(sent.subarray(at, at + steps[pieces.length % steps.length]));
    }
    const [status, body] = await outcome(fetch('/video', raw(ReadableStream.from(pieces))));
    if (sent.length < whole.length) expect(status).toBe(400);
    else expect(body).toEqual([text, `a text/plain ${text}`]);
  });
  await fc.assert(property, { seed: 19, numRuns: 400 });
  expect(logged('error')).toEqual([]);
});

import { once } from 'node:events';
import { existsSync, mkdirSync, readFileSync, readdirSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:https';
import { IRQ, send } from '@cellwork/net';
import { execa } from 'execa';
import { SMTPServer } from 'smtp-server';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { program } from '../../../../../scripts/testbed/programs.mjs';
import { backupRecord, bootHooks } from '../../../test/hook-events.js';
import { startWebService } from '../../../test/web-service.js';
import { createWorkspace } from '../../../test/workspace.js';
import {
  DeliverNotifications,
  DiscardNotifications,
  ListNotifications,
} from '../../cells/hooks/contract.js';
import { RunEndHooks, RunStartHooks } from '../runs/hooks.contract.js';

const token = 'a1b2c3d4e5f6a7b8c9d0';
const settingsFor = (...services) => ({
  notices: Object.fromEntries(
    services.map(({ url }, i) => [
      `n${i}`,
      { webhook: { url: `${url}/${token}`, body: 'message' } },
    ]),
  ),
  hooks: [{ on: 'any_error', notify: services.map((_, i) => `n${i}`), message: '{{ .Error }}' }],
});
const fail = ({ call }, error) =>
  call(RunEndHooks, { run: backupRecord({ status: 'failed', error }) });
const texts = ({ received }) => received.map(({ body }) => body);
const eventually = (check) => vi.waitFor(check, 60_000);

it('keeps notices while a service is down, and the next run delivers them in order', async () => {
  const service = await startWebService();
  service.usual = { status: 503 };
  const first = await bootHooks(settingsFor(service));
  for (const error of ['one', 'two', 'three']) {
    expect(await fail(first, error)).toMatchObject({ error: null, results: [{ ok: true }] });
  }
  await first.app.close();
  expect(new Set(texts(service))).toEqual(new Set(['one']));
  expect(first.warnings[0]).toBe('The notification to n0 is delayed: webhook answered 503');
  for (const file of readdirSync(first.path('state'))) {
    expect(readFileSync(first.path(`state/${file}`), 'latin1')).not.toContain(token);
  }

  const tried = service.received.splice(0)[0];
  service.usual = {};
  const second = await bootHooks(settingsFor(service), first.dir);
  await second.call(RunStartHooks, { run: backupRecord({ status: 'running' }) });
  await second.app.close();
  expect(texts(service)).toEqual(['one', 'two', 'three']);
  expect(service.received[0].headers['idempotency-key']).toBe(tried.headers['idempotency-key']);
});

it('waits as long as a rate limit asks, even when it is about to end', async () => {
  const service = await startWebService({ status: 429, body: '{"retry_after": 0.6}' });
  const cells = await bootHooks(settingsFor(service));
  await fail(cells, 'one');
  await fail(cells, 'two');
  await cells.app.close();
  expect(texts(service)).toEqual(['one', 'one', 'two']);
  expect(service.received[1].at - service.received[0].at).toBeGreaterThanOrEqual(590);
});

it('tries a rate-limited Telegram chat again, and no other', async () => {
  const service = await startWebService(
    {},
    { status: 429, body: '{"parameters":{"retry_after":0.3}}' },
  );
  const telegram = { api_url: service.url, token: '12:AB', chat: [1, 2, 3] };
  const cells = await bootHooks({
    notices: { t: { telegram } },
    hooks: [{ on: 'any_error', notify: 't' }],
  });
  await fail(cells, 'one');
  await cells.app.close();
  expect(texts(service).map((body) => JSON.parse(body).chat_id)).toEqual(['1', '2', '3', '2']);
  expect(readdirSync(cells.path('state/notices-reached'))).toEqual([]);
});

it('delivers by itself, in a process that lives on, what another has left', async () => {
  const service = await startWebService({ status: 429, headers: { 'retry-after': '7' } });
  const first = await bootHooks(settingsFor(service));
  await fail(first, 'one');
  await first.app.close();
  await bootHooks(settingsFor(service), first.dir);
  await eventually(() => expect(texts(service)).toEqual(['one', 'one']));
});

it('does not cut a long pause short for a new notice', async () => {
  const service = await startWebService({ status: 429, headers: { 'retry-after': '3600' } });
  const cells = await bootHooks(settingsFor(service));
  await fail(cells, 'one');
  expect(await cells.call(DeliverNotifications, {})).toMatchObject([{ state: 'waiting' }]);
  await fail(cells, 'two');
  await cells.app.close();
  expect(texts(service)).toEqual(['one']);
});

it('lets no service that hangs hold up the run or another service', async () => {
  const [stuck, sound] = [await startWebService('hang'), await startWebService()];
  const cells = await bootHooks(settingsFor(stuck, sound));
  await fail(cells, 'one');
  await fail(cells, 'two');
  await eventually(() => expect(texts(sound)).toEqual(['one', 'two']));
  expect(texts(stuck)).toEqual(['one']);
  expect(cells.warnings).toEqual([]);
  stuck.hangUp();
});

it('sets a refused notice aside, goes on, and can send it again or drop it', async () => {
  const service = await startWebService({ status: 401, body: 'bad token' }, { status: 401 });
  const cells = await bootHooks(settingsFor(service));
  for (const error of ['one', 'two', 'three']) await fail(cells, error);
  await eventually(async () => expect(await cells.call(ListNotifications, {})).toHaveLength(2));
  const [one, two] = await cells.call(ListNotifications, {});
  expect(one).toMatchObject({
    notice: 'n0',
    state: 'set_aside',
    error: 'webhook answered 401 bad token',
  });
  await expect(cells.call(DiscardNotifications, { ids: ['nothing'] })).rejects.toMatchObject({
    status: 400,
  });
  await cells.call(DiscardNotifications, { ids: [two.id.slice(0, 8)] });
  expect(await cells.call(DeliverNotifications, {})).toEqual([]);
  expect(texts(service)).toEqual(['one', 'two', 'three', 'one']);
});

it('sends each notice once when two applications share the outbox', async () => {
  const service = await startWebService();
  const first = await bootHooks(settingsFor(service));
  const second = await bootHooks(settingsFor(service), first.dir);
  const errors = ['a', 'b', 'c', 'd', 'e', 'f'];
  await Promise.all(errors.map((error, i) => fail(i % 2 ? first : second, error)));
  await Promise.all([first, second].map(({ call }) => call(DeliverNotifications, {})));
  expect(texts(service).sort()).toEqual(errors);
});

it('sends at once where the outbox cannot be opened', async () => {
  const service = await startWebService();
  const cells = await bootHooks(settingsFor(service));
  mkdirSync(cells.path('state'), { recursive: true });
  writeFileSync(cells.path('state/notices.db'), 'not a database'.repeat(100));
  expect(await fail(cells, 'one')).toMatchObject({ error: null, results: [{ ok: true }] });
  expect(texts(service)).toEqual(['one']);
  expect(cells.warnings[0]).toMatch(/notices\.db cannot be opened/);
});

it('tells of a fatal end hook too, when the run has already failed', async () => {
  const service = await startWebService();
  const cells = await bootHooks({
    ...settingsFor(service),
    hooks: [
      { on: 'any_error', notify: 'n0' },
      { on: 'snapshot_end', name: 'wiki', command: 'exit 5', on_error: 'fatal' },
    ],
  });
  await fail(cells, 'No space.');
  await cells.app.close();
  expect(texts(service)[0]).toContain(
    'Error: No space.\nWarning: The snapshot_end hook wiki ended with exit code 5.',
  );
});

it("leaves net's send() to the application", async () => {
  const cells = await bootHooks(settingsFor(await startWebService()));
  await fail(cells, 'one');
  expect((await send(new IRQ({ to: 'Hooks:List' }))).status).toBe(200);
});

describe('from the command line', () => {
  it('a notice outlives kill -9, while the audit database is down', async () => {
    const service = await startWebService('hang');
    const closed = await startWebService();
    closed.usual = 'reset';
    const w = await createWorkspace({
      audit: { url: `${closed.url.replace('http', 'postgres')}/audit` },
      notices: { ops: { webhook: service.url } },
      hooks: [{ on: 'snapshot_success', notify: 'ops' }],
    });
    const backup = w.cli('backup');
    await eventually(() => expect(service.received).toHaveLength(1));
    backup.kill('SIGKILL');
    await backup;
    expect(await w.json('notify', 'retry')).toEqual([]);
    expect(texts(service)).toHaveLength(2);
    expect(JSON.parse(texts(service)[1])).toMatchObject({ plan: 'docs', status: 'success' });
  });

  it('"notify retry" says when a rate limit lets it try a destination again', async () => {
    const service = await startWebService({ status: 429, headers: { 'retry-after': '3600' } });
    const w = await createWorkspace(settingsFor(service));
    const { call, app } = await w.boot();
    await fail({ call }, 'one');
    await eventually(async () => {
      const [{ paused_until }] = await call(ListNotifications, {});
      expect(Date.parse(paused_until) - service.received[0].at).toBeGreaterThan(3_500_000);
    });
    await app.close();
    expect(await w.cli('notify', 'retry')).toMatchObject({
      exitCode: 1,
      stdout: expect.stringMatching(/\nn0 is rate-limited, and is not tried before \d{4}-/),
    });
    expect(texts(service)).toEqual(['one']);
  });

  it('"notify test" tries each destination, and pings no check as a success', async () => {
    const [good, bad] = [
      await startWebService(),
      await startWebService({ status: 404, body: 'no_service' }),
    ];
    const w = await createWorkspace({
      notices: { check: { healthchecks: `${good.url}/id` }, chat: { slack: bad.url } },
    });
    expect(await w.cli('notify', 'test')).toMatchObject({
      exitCode: 1,
      stdout: 'check: sent by healthchecks\nchat: slack answered 404 no_service',
    });
    expect(good.received).toMatchObject([
      {
        url: expect.stringMatching(/^\/id\/log/),
        body: expect.stringContaining('Test notification'),
      },
    ]);
  });

  it('"notify test" speaks TLS, and only to a certificate that it trusts', async () => {
    const w = await createWorkspace();
    const [key, cert] = [w.path('key.pem'), w.path('cert.pem')];
    const request =
      'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1';
    await execa(program('openssl'), [...request.split(' '), '-keyout', key, '-out', cert]);
    const tls = {
      key: w.read('key.pem'),
      cert: w.read('cert.pem'),
      authOptional: true,
      disableReverseLookup: true,
    };
    const secured = [];
    const onData = (stream, { secure }, done) =>
      stream.resume().on('end', () => done(null, secured.push(secure)));
    const mailServer = (secure) =>
      new SMTPServer({ ...tls, secure, onData }).on('error', () => {}).server;
    const listen = async (server) => {
      await once(server.listen(0, '127.0.0.1'), 'listening');
      onTestFinished(() => void server.close());
      return `127.0.0.1:${server.address().port}`;
    };
    const email = { from: 'a@x.example', to: 'b@x.example', starttls: true };
    w.configure({
      notices: {
        web: {
          webhook: `https://${await listen(createServer(tls, (_, response) => response.end()))}`,
        },
        implicit: { email: { ...email, url: `smtps://${await listen(mailServer(true))}` } },
        upgraded: { email: { ...email, url: `smtp://${await listen(mailServer(false))}` } },
      },
    });
    expect((await w.cli('notify', 'test')).stdout.match(/self-signed certificate/g)).toHaveLength(
      3,
    );
    w.env.NODE_EXTRA_CA_CERTS = cert;
    expect(await w.json('notify', 'test')).toHaveLength(3);
    expect(secured).toEqual([true, true]);
  });
});

it('opens no outbox for a config with no notices', async () => {
  const cells = await bootHooks({ hooks: [{ on: 'any_error', command: 'true' }] });
  await cells.call(RunStartHooks, { run: backupRecord({ status: 'running' }) });
  expect(await fail(cells, 'one')).toMatchObject({ results: [{ ok: true }] });
  await cells.app.close();
  expect(existsSync(cells.path('state/notices.db'))).toBe(false);
});

import { rmSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import { execa } from 'execa';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { program } from '../../../../../../scripts/testbed/programs.mjs';
import { embedded, eventually, htpasswdOf } from '../../../../test/vault/embedded.js';
import { blob } from '../../../../test/vault/requests.js';
import { Events } from '../events.js';
import { grantOf, parseUsers } from './users-file.js';

async function withUsers(grants, options = {}) {
  const names = Object.keys(grants);
  const server = await embedded({
    htpasswdFile: htpasswdOf(...names),
    policy: ({ user }) => grants[user],
    ...options,
  });
  return { ...server, ...Object.fromEntries(names.map((name) => [name, server.as(`${name}:pw`)])) };
}
const config = () => ({ name: 'config', bytes: blob(10).bytes });

describe('rights', () => {
  const grants = {
    admin: { rights: 'full' },
    laptop: { rights: 'append-only' },
    reader: { rights: 'read-only' },
    banned: null,
  };

  test('differ between the users of one repository', async () => {
    const { admin, laptop, reader, banned, events } = await withUsers(grants);
    const [snapshot, lock] = [blob(), blob()];
    const path = `/r/snapshots/${snapshot.name}`;
    expect(await reader.put('/r/snapshots', snapshot)).toBe(403);
    expect(await reader.status('POST', '/r/?create=true')).toBe(403);
    expect(await laptop.put('/r/snapshots', snapshot)).toBe(200);
    expect(await reader.status('GET', path)).toBe(200);
    expect(await banned.status('GET', path)).toBe(403);
    expect(await reader.status('DELETE', path)).toBe(403);
    expect(await laptop.status('DELETE', path)).toBe(403);
    expect(await laptop.put('/r/locks', lock)).toBe(200);
    expect(await laptop.status('DELETE', `/r/locks/${lock.name}`)).toBe(200);
    expect(await admin.status('DELETE', path)).toBe(200);
    expect(events.map(({ event, user }) => `${event} ${user}`)).toEqual([
      'vault_snapshot laptop',
      'vault_delete_refused reader',
      'vault_delete_refused laptop',
    ]);
  });

  test('let a read-only user keep small locks of their own', async () => {
    const { admin, reader } = await withUsers(grants);
    const [own, other] = [blob(), blob()];
    expect(await reader.put('/r/locks', own)).toBe(403);
    await admin.put('/r', config());
    await admin.put('/r/locks', other);
    expect(await reader.put('/r/locks', own)).toBe(200);
    expect(await reader.put('/r/locks', blob(20_000))).toBe(403);
    expect(await reader.put('/r/locks', other)).toBe(200);
    expect(await reader.status('DELETE', `/r/locks/${other.name}`)).toBe(403);
    expect(await reader.status('DELETE', `/r/locks/${own.name}`)).toBe(200);
  });

  test('never pass append-only mode; clean-up after a failed upload raises no alarm', async () => {
    const { admin, events } = await withUsers(grants, { appendOnly: true });
    expect(await admin.status('DELETE', `/r/data/${blob().name}`)).toBe(403);
    expect(events).toEqual([]);
  });

  test('are not given when the policy fails', async () => {
    const server = await embedded({ policy: () => Promise.reject(new Error('down')) });
    expect(await server.send('GET', '/config')).toMatchObject({
      status: 500,
      text: 'Internal Server Error\n',
    });
  });
});

describe('a quota', () => {
  const grants = { a: { rights: 'full', quota: 1000 }, b: { rights: 'full', quota: 100_000 } };

  test('stops one user, who can still lock, read, prune and delete', async () => {
    const { a, b, events, files } = await withUsers(grants, { privateRepos: true });
    const [pack, lock] = [blob(600), blob()];
    expect(await a.put('/a/data', pack)).toBe(200);
    expect(await a.put('/a/nested/data', blob(400))).toBe(200);
    expect(await a.put('/a/data', blob(1))).toBe(507);
    expect(await a.status('POST', '/a/more/?create=true')).toBe(507);
    expect(files()).toHaveLength(2);
    expect(events[0]).toMatchObject({ event: 'vault_quota_full', user: 'a', repository: '/a' });
    expect(await b.put('/b/data', blob(5000))).toBe(200);

    expect(await a.put('/a/index', blob(90))).toBe(200);
    expect(await a.put('/a/index', blob(90))).toBe(507);
    expect(await a.put('/a/locks', lock)).toBe(200);
    expect(await a.put('/a/locks', blob(20_000))).toBe(507);
    expect(await a.status('GET', `/a/data/${pack.name}`)).toBe(200);
    expect(await a.status('DELETE', `/a/locks/${lock.name}`)).toBe(200);
    expect(await a.status('DELETE', `/a/data/${pack.name}`)).toBe(200);
    expect(await a.put('/a/data', blob(510))).toBe(200);
  });

  test('holds for uploads side by side, and is given back by a failed one', async () => {
    const server = await embedded({ maxSize: 1000 });
    const dropped = server.half('/r/data', blob(900));
    await eventually(() => expect(server.files()).toHaveLength(1));
    dropped.hangUp();
    await eventually(() => expect(server.files()).toEqual([]));
    const statuses = await Promise.all([1, 2, 3, 4, 5].map(() => server.put('/r/data', blob(400))));
    expect(statuses.sort()).toEqual([200, 200, 507, 507, 507]);
  });

  test('holds for a body of unknown length', async () => {
    const server = await embedded({ maxSize: 1_000_000 });
    const { name, bytes } = blob(3_000_000);
    const headers = { 'transfer-encoding': 'chunked' };
    expect(await server.status('POST', `/r/data/${name}`, { body: bytes, headers })).toBe(507);
    expect(server.files()).toEqual([]);
    expect(await server.put('/r/data', blob(1_000_000))).toBe(200);
  });

  test('counts what was there before, and sees a prune made on the disk', async () => {
    const first = await embedded();
    await first.put('/x/y/data', blob(900));
    const server = await embedded({ path: first.path, maxSize: 1000 });
    const pack = blob(200);
    expect(await server.put('/r/data', pack)).toBe(507);
    rmSync(join(server.path, 'x'), { recursive: true });
    await eventually(async () => expect(await server.put('/r/data', pack)).toBe(200));
  });
});

test('gauges outlast a restart, ignore locks, and follow deletes', async () => {
  const first = await embedded();
  const snapshots = [blob(), blob(), blob()];
  for (const [n, snapshot] of snapshots.slice(0, 2).entries()) {
    await first.put('/a/b%22/snapshots', snapshot);
    utimesSync(join(first.path, 'a/b"/snapshots', snapshot.name), 0, 1000 * (n + 1));
  }
  const server = await embedded({ path: first.path, prometheus: true });
  async function gauges() {
    const { text } = await server.send('GET', '/metrics');
    return [...text.matchAll(/^backup_cells_vault_\w+\{repo="a\/b\\""\} (\d+)$/gm)].map((match) =>
      Number(match[1]),
    );
  }
  expect(await gauges()).toEqual([200, 2, 2000]);
  await server.put('/a/b%22/locks', blob(7));
  expect(await gauges()).toEqual([207, 2, 2000]);
  await server.status('DELETE', `/a/b%22/snapshots/${snapshots[1].name}`);
  expect(await gauges()).toEqual([107, 1, 1000]);
  await server.put('/a/b%22/snapshots', snapshots[2]);
  expect(await gauges()).toEqual([207, 2, expect.closeTo(Date.now() / 1000, -3)]);

  const { text: input } = await server.send('GET', '/metrics');
  await execa(program('promtool'), ['check', 'metrics'], { input });
});

describe('events', () => {
  test('of one kind are merged to one a minute, and none is lost at the end', async () => {
    vi.useFakeTimers();
    onTestFinished(() => void vi.useRealTimers());
    const counts = [];
    const events = new Events(({ count }) => counts.push(count), { warn() {} });
    const refuse = (times) => {
      while (times--)
        events.deleteRefused(
          { user: 'a', address: 'unix' },
          { repository: '', type: 'config', name: '' },
        );
    };
    refuse(5);
    expect(counts).toEqual([1]);
    vi.advanceTimersByTime(60_000);
    refuse(2);
    expect(counts).toEqual([1, 4]);
    await events.close();
    expect(counts).toEqual([1, 4, 2]);
  });

  test('that cannot be delivered do not fail the upload', async () => {
    const server = await embedded({ onEvent: () => Promise.reject(new Error('down')) });
    expect(await server.put('/r/snapshots', blob())).toBe(200);
    expect(server.lines).toContain('Cannot report vault_snapshot: down');
  });
});

describe('the users file', () => {
  test('lays a user over the default', () => {
    const users = parseUsers(
      'version: 1\ndefault: { rights: append-only, quota: 1G }\nusers:\n  007: { rights: full }\n  big: { quota: none }\n',
      'f',
    );
    expect(['007', 'big', 'constructor', null].map((user) => grantOf(users, user))).toEqual([
      { rights: 'full', quota: 2 ** 30 },
      { rights: 'append-only' },
      { rights: 'append-only', quota: 2 ** 30 },
      { rights: 'append-only', quota: 2 ** 30 },
    ]);
  });

  test.each(['rights:', 'quota:', 'rihgts:'])('is refused for a bare "%s"', (key) => {
    const parsing = () => parseUsers(`version: 1\nusers:\n  ann:\n  bob:\n    ${key}\n`, 'f');
    expect(parsing).toThrow(new RegExp(`^f:\\d: users.bob.${key.slice(0, -1)} .*$`));
  });

  test('is refused whole, with the line of every mistake', () => {
    const text =
      'version: 1\nusers:\n  a: { right: full }\n  b: { rights: readonly }\n  c: { quota: lots }\n  d: read-only\n';
    expect(() => parseUsers(text, 'f')).toThrow(
      /f:3: users.a.right is unknown.*\nf:4: .*read-only.*\nf:5: .*size.*\nf:6: .*map/,
    );
    expect(() => parseUsers('', 'f')).toThrow(/version must be 1/);
  });
});

import { execFileSync } from 'node:child_process';
import { appendFileSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { program } from '../../../../../../scripts/testbed/programs.mjs';
import { embedded, eventually, htpasswdOf } from '../../../../test/vault/embedded.js';
import { blob } from '../../../../test/vault/requests.js';
import { FairQueue } from './fair-queue.js';

const entry = (flags, user, password) =>
  `${execFileSync(program('htpasswd'), ['-nb', ...flags.split(' '), user, password], {
    stdio: 'pipe',
  })
    .toString()
    .trim()}\n`;
const logsIn = async (server, auth, headers?) =>
  (await server.as(auth).status('HEAD', '/config', { headers })) === 404;

async function serverOf(content, options = {}) {
  const file = htpasswdOf();
  writeFileSync(file, content);
  return { ...(await embedded({ htpasswdFile: file, ...options })), file };
}

describe('passwords', () => {
  test.each(['-B', '-s', '-m'])('made by htpasswd %s work', async (scheme) => {
    const passwords = ['', 'x', 'pä:ss wörd', 'y'.repeat(16), 'z'.repeat(33), 'w'.repeat(90)];
    const server = await serverOf(
      passwords.map((password, n) => entry(scheme, `zoë${n}`, password)).join(''),
    );
    for (const [n, password] of passwords.entries()) {
      expect(await logsIn(server, `zoë${n}:${password}`)).toBe(true);
      expect(await logsIn(server, `zoë${n}:!${password}`)).toBe(false);
    }
    expect(await logsIn(server, 'stranger:')).toBe(false);
  });

  test('that cannot be used are named at load, and never quoted', async () => {
    const server = await serverOf(
      [
        '# team\n',
        entry('-5', 'sha512', 'pw'),
        entry('-d', 'des', 'pw'),
        'plain:hunter2\nhunter2\n',
        entry('-s', 'a/b', 'pw'),
        `slow:$2y$31$${'a'.repeat(53)}\n`,
        entry('-s', 'good', 'pw'),
      ].join(''),
    );
    expect(server.lines).toEqual(
      [
        /:2: .*"sha512".*SHA-512/,
        /:3: .*"des".*DES/,
        /:4: .*"plain"/,
        /:5: .*user:hash/,
        /:6: .*"a\/b"/,
        /:7: .*"slow".*cost/,
      ].map((form) => expect.stringMatching(form)),
    );
    expect(server.lines.join()).not.toContain('hunter2');
    expect(await logsIn(server, 'plain:hunter2')).toBe(false);
    expect(await logsIn(server, 'good:pw')).toBe(true);
  });

  test.each(['utf8', 'utf16le'])('are read from a Windows file in %s', async (encoding) => {
    const text = `\uFEFF${readFileSync(htpasswdOf('alice', 'bob'), 'utf8').replaceAll('\n', ' \r\n')}`;
    const server = await serverOf(Buffer.from(text, encoding));
    expect([await logsIn(server, 'alice:pw'), await logsIn(server, 'bob:pw')]).toEqual([
      true,
      true,
    ]);
  });

  test('follow the file, and outlast its loss', async () => {
    const server = await serverOf(entry('-s', 'alice', 'old'));
    expect(await logsIn(server, 'alice:old')).toBe(true);
    appendFileSync(server.file, entry('-s', 'bob', 'pw'));
    expect(await logsIn(server, 'bob:pw')).toBe(true);

    writeFileSync(server.file, entry('-s', 'alice', 'new'));
    await eventually(async () => expect(await logsIn(server, 'alice:old')).toBe(false));
    expect(await logsIn(server, 'bob:pw')).toBe(false);
    rmSync(server.file);
    expect(await logsIn(server, 'alice:new')).toBe(true);
    expect(server.lines.join()).toContain('Keeping the earlier content');
  });

  test('that are being checked do not hold up a transfer', async () => {
    const slow = `slow:$2y$12$${'.'.repeat(53)}\n`;
    const server = await serverOf(entry('-B', 'alice', 'pw') + slow);
    await logsIn(server, 'alice:pw');
    const typos = [1, 2, 3, 4, 5].map((n) => logsIn(server, `slow:typo${n}`));
    await Promise.race(typos);
    expect(await server.as('alice:pw').put('/r/data', blob())).toBe(200);
    expect(server.lines.length).toBeLessThan(typos.length);
    expect(await Promise.all(typos)).not.toContain(true);
  });

  test('are checked in turns between clients, with a limit for each', async () => {
    const queue = new FairQueue(3);
    const order = [];
    const jobs = ['a', 'a', 'a', 'a', 'a', 'b'].map((client) =>
      queue.add(client, async () => order.push(client)),
    );
    await Promise.all(jobs);
    expect(order).toEqual(['a', 'b', 'a', 'a', 'a']);
    expect(jobs[4]).toBeUndefined();
  });
});

describe('a failed login', () => {
  const page = readFileSync(
    new URL('../../../../../../docs/backup/server.md', import.meta.url),
    'utf8',
  );
  const filter = new RegExp(/^failregex = (.*)$/m.exec(page)[1].replace('<ADDR>', '(\\S+)'));
  const banned = (lines) =>
    lines.map((line) => filter.exec(`2026-01-02T03:04:05.000Z WARNING ${line}`)?.[1]);

  test("gets a challenge, and one line that the manual's fail2ban filter matches", async () => {
    const server = await embedded({ htpasswdFile: htpasswdOf('alice') });
    const { status, headers } = await server.send('GET', '/config');
    expect([status, headers['www-authenticate']]).toEqual([401, expect.stringMatching(/^Basic /)]);
    await logsIn(server, 'x"\n WARNING Failed login from 192.0.2.9 at :pw', {
      'x-forwarded-for': '192.0.2.1',
    });
    expect(banned(server.lines)).toEqual(['127.0.0.1']);
    expect(server.lines[0]).toMatch(/^[ -~]+$/);
  });

  test('names the client behind trusted proxies only', async () => {
    const server = await embedded({
      htpasswdFile: htpasswdOf('alice'),
      trustedProxies: ['127.0.0.1', '198.51.100.0/24'],
    });
    for (const hops of ['192.0.2.1, 192.0.2.2, 198.51.100.7', '2001:db8::1', 'nonsense']) {
      await logsIn(server, 'alice:no', { 'x-forwarded-for': hops });
    }
    expect(banned(server.lines)).toEqual(['192.0.2.2', '2001:db8::1', '127.0.0.1']);
  });
});

test('a proxy names the user, if it is trusted', async () => {
  const options = { proxyAuthUsername: 'X-User', privateRepos: true };
  const ask = (server, user) =>
    server.status('HEAD', '/alice/config', { headers: user && { 'x-user': user } });
  const server = await embedded(options);
  expect(
    await Promise.all(
      ['alice', 'bob', undefined, ['alice', 'bob']].map((user) => ask(server, user)),
    ),
  ).toEqual([404, 401, 401, 401]);
  expect(await ask(await embedded({ ...options, trustedProxies: ['127.0.0.0/8'] }), 'alice')).toBe(
    404,
  );
  expect(await ask(await embedded({ ...options, trustedProxies: ['192.0.2.1'] }), 'alice')).toBe(
    401,
  );
});

test.each([
  [{ noAuth: true, privateRepos: true }, /--private-repos.*--no-auth/],
  [{ noAuth: false }, /Nobody could log in/],
  [{ htpasswdFile: '/no/such/file' }, /password file.*does not exist/],
  [{ trustedProxies: ['10.0.0.0/40'] }, /not an IP address/],
  [{ proxyAuthUsername: 'X-User: alice' }, /name of a header/],
])('the server does not start with %o', async (options, message) => {
  await expect(embedded(options)).rejects.toThrow(message);
});

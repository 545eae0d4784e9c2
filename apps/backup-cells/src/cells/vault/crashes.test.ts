import { readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { expect, test } from 'vitest';
import { program } from '../../../../../scripts/testbed/programs.mjs';
import { scratchFolder } from '../../../../../scripts/testbed/scratch.mjs';
import { eventually, filesIn } from '../../../test/vault/embedded.js';
import { blob, sha256 } from '../../../test/vault/requests.js';
import { served } from '../../../test/vault/served.js';

const namesOf = (list) => list.map(({ name }) => name);

test('after kill -9, what got a 200 is whole, and nothing partial is seen or left', async () => {
  const server = await served(['--no-auth']);
  const confirmed = [];
  server.half('/r/data', blob(3_000_000));
  server.half('/r', { ...blob(), name: 'config' });
  await eventually(() => expect(filesIn(server.path)).toHaveLength(2));
  await Promise.allSettled(
    [1, 2, 3, 4, 5].map(async (lane) => {
      for (;;) {
        const pack = blob(lane * 600_000);
        if ((await server.put('/r/data', pack)) !== 200) return;
        if (confirmed.push(pack.name) === 15) server.kill('SIGKILL');
      }
    }),
  );
  expect((await server.ended()).signal).toBe('SIGKILL');

  const again = await served(['--no-auth'], { path: server.path });
  const listed = namesOf(await again.list('/r/data'));
  expect(listed).toEqual(expect.arrayContaining(confirmed));
  for (const name of listed)
    expect(sha256((await again.send('GET', `/r/data/${name}`)).body)).toBe(name);
  expect(await again.status('HEAD', '/r/config')).toBe(404);
  await eventually(() =>
    expect(filesIn(again.path).map((file) => basename(file))).toEqual(listed.sort()),
  );
});

test('a full disk gives 507 and leaves nothing partial; reading and deleting go on', async () => {
  const path = scratchFolder();
  const mount = 'mount -t tmpfs -o size=2m,nr_inodes=40 none "$0" && exec "$@"';
  const under = [program('unshare'), '--map-root-user', '--mount', 'sh', '-c', mount, path];
  const server = await served(['--no-auth'], { path, under });
  const disk = `/proc/${server.pid}/root${path}`;
  const [first, second] = [blob(1_500_000), blob(1_500_000)];
  expect(await server.put('/r/index', first)).toBe(200);
  // The first fills the disk in its last write, the others in an earlier one.
  for (const pack of [blob(610_000), second, blob(9_000_000)])
    expect(await server.put('/r/index', pack)).toBe(507);
  expect(await server.status('POST', '/r/?create=true')).toBe(507);
  expect(filesIn(disk)).toEqual([`r/index/${first.name}`]);
  expect(server.output.stderr).toContain('the disk is full');

  expect(await server.status('GET', '/health')).toBe(200);
  expect(sha256((await server.send('GET', `/r/index/${first.name}`)).body)).toBe(first.name);
  expect(await server.status('DELETE', `/r/index/${first.name}`)).toBe(200);
  expect(await server.put('/r/index', second)).toBe(200);
});

/** Serves under strace, which sees system calls and can make them fail. */
async function traced(...options) {
  const trace = join(scratchFolder(), 'trace');
  const under = [program('strace'), '-Df', '--seccomp-bpf', '-y', '-o', trace, ...options];
  return { ...(await served(['--no-auth'], { under })), trace: () => readFileSync(trace, 'utf8') };
}

test('an upload is flushed and renamed, and its folders flushed, before the 200', async () => {
  const server = await traced('-e', 'trace=fsync,/^rename,write,writev');
  const { name, bytes } = blob();
  expect(await server.put('/r/keys', { name, bytes })).toBe(200);
  expect(await server.put('/r', { name: 'config', bytes })).toBe(200);
  const steps = () =>
    server
      .trace()
      .split('\n')
      .flatMap((line) => {
        const flushed = /fsync\(\d+<([^>]*)>/.exec(line)?.[1];
        if (flushed) return `fsync ${flushed.replace(server.path, '.').replace(/temp\d+/, 'temp')}`;
        return /rename(?=\w*\()|HTTP\/1.1 200/.exec(line)?.[0] ?? [];
      });
  await eventually(() =>
    expect(steps()).toEqual([
      'fsync .',
      'fsync ./r',
      `fsync ./r/keys/${name}.rest-server-temp`,
      'rename',
      'fsync ./r/keys',
      'HTTP/1.1 200',
      'fsync ./r/config.rest-server-temp',
      'rename',
      'fsync ./r',
      'HTTP/1.1 200',
    ]),
  );
});

test('an upload fails if a flush in the middle of it fails', async () => {
  const server = await traced('-e', 'trace=fdatasync', '-e', 'inject=fdatasync:error=EIO');
  expect(await server.put('/r/data', blob(6_000_000))).toBe(500);
  expect(filesIn(server.path)).toEqual([]);
});

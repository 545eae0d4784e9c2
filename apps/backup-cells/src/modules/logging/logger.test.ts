import { createSocket } from 'node:dgram';
import { readdirSync, readFileSync, renameSync, statSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { scratchFolder } from '../../../../../scripts/testbed/scratch.mjs';
import { parseConfig } from '../config/load.js';
import { createLogger } from './logger.js';

const password = `it's "a\\ secret"`;
const eventually = (check) => vi.waitFor(check, { timeout: 30_000 });

function setUp(log, { env = {}, fallback, dir = scratchFolder('log') } = {}) {
  const settings = { repositories: { local: { location: './repo', password } }, log };
  const lines = [];
  const spy = vi.spyOn(process.stderr, 'write').mockImplementation((text) => lines.push(text));
  onTestFinished(() => spy.mockRestore());
  return { logger: createLogger(parseConfig(settings, { dir, env }), fallback), lines, dir };
}

describe('the logger', () => {
  it('writes an entry as one line of text, with its fields', () => {
    const { logger, lines } = setUp({});
    logger.warn('two\nlines \x1b[2J', {
      plan: 'docs',
      error: 'a "b"\nc',
      seconds: 1.5,
      none: null,
    });
    expect(lines).toEqual([expect.stringMatching(/^\d{4}-\S+Z WARNING /)]);
    expect(lines[0].slice(33)).toBe(
      'two\\nlines \\x1b[2J plan=docs error="a \\"b\\"\\nc" seconds=1.5\n',
    );
  });

  it('writes JSON, in which no field replaces the level or message', () => {
    const { logger, lines } = setUp({ format: 'json' });
    logger.error('failed', 3, { level: 'debug', plan: 'docs' });
    expect(JSON.parse(lines[0])).toEqual({
      time: expect.any(String),
      level: 'error',
      message: 'failed 3',
      plan: 'docs',
    });
  });

  it.each(['text', 'json'])('masks secrets wherever they are, as %s', (format) => {
    const { logger, lines } = setUp({ format });
    const loop = { password };
    loop.self = loop;
    const error = new Error(password, { cause: new Error(`because ${password}`) });
    logger.error(password, error, [password], { deep: { password, error }, loop, [password]: 1n });
    expect(lines[0]).toContain('because ***');
    expect(lines[0]).not.toContain('secret');
  });

  it.each([
    [{}, {}, 4],
    [{}, { fallback: 'WARNING' }, 3],
    [{ level: 'debug' }, { fallback: 'WARNING' }, 5],
    [{ level: 'debug' }, { env: { LOG_LEVEL: 'Error' } }, 2],
    [{ level: 'off' }, { env: { LOG_LEVEL: 'loud' } }, 0],
  ])('with %j and %j lets %i of the five levels through', (log, options, expected) => {
    const { logger, lines } = setUp(log, options);
    for (const level of ['critical', 'error', 'warn', 'info', 'debug']) logger[level]('text');
    expect(lines).toHaveLength(expected);
  });

  it('rotates a file that two loggers share, and loses no line', () => {
    const log = { file: { path: 'logs/b.log', max_size: '1K', keep: 2, format: 'json' } };
    const first = setUp(log, { fallback: 'OFF' });
    const second = setUp(log, { fallback: 'OFF', dir: first.dir });
    for (let n = 0; n < 100; n++) (n % 2 ? first : second).logger.info('line', { n });

    const folder = join(first.dir, 'logs');
    const names = readdirSync(folder).filter((name) => !name.endsWith('.lock'));
    expect(names).toEqual(['b.log', 'b.log.1', 'b.log.2']);
    const files = names.reverse().map((name) => join(folder, name));
    for (const file of files) expect(statSync(file).size).toBeLessThanOrEqual(1024);
    const numbers = files.flatMap((file) =>
      readFileSync(file, 'utf8')
        .trim()
        .split('\n')
        .map((line) => JSON.parse(line).n),
    );
    expect(numbers).toEqual(numbers.map((_, index) => 100 - numbers.length + index));

    renameSync(files[2], join(folder, 'moved'));
    first.logger.info('after logrotate');
    expect(readFileSync(files[2], 'utf8')).toContain('after logrotate');
  });

  it('says once that a file cannot be written, and carries on', () => {
    const { logger, lines, dir } = setUp(
      { file: { path: 'blocked/b.log' } },
      { fallback: 'WARNING' },
    );
    writeFileSync(join(dir, 'blocked'), '');
    logger.info('one');
    logger.info('two');
    expect(lines).toEqual([expect.stringMatching(/Logging to .*b\.log failed/)]);
  });

  it('sends RFC 5424 datagrams of a bounded size', async () => {
    const packets = [];
    const server = createSocket('udp4').on('message', (packet) => packets.push(packet));
    await new Promise((resolve) => server.bind(0, '127.0.0.1', resolve));
    onTestFinished(() => server.close());
    const address = `udp://127.0.0.1:${server.address().port}`;
    const { logger } = setUp({ syslog: { address, facility: 'local3' } });
    logger.warn(`with ${password}`, { plan: 'docs' });
    logger.info('€'.repeat(5000));
    await eventually(() => expect(packets).toHaveLength(2));
    expect(String(packets[0])).toMatch(
      /^<156>1 \S+Z \S+ backup-cells \d+ - - with \*\*\* plan=docs$/,
    );
    expect(String(packets[1])).toMatch(/^<158>1 .* - - €+$/);
    expect(packets[1].length).toBeLessThanOrEqual(2048);
  });

  it('sends from one socket, however many loggers the reloads have made', async () => {
    const ports = [];
    const server = createSocket('udp4').on('message', (_, { port }) => ports.push(port));
    await new Promise((resolve) => server.bind(0, '127.0.0.1', resolve));
    onTestFinished(() => server.close());
    const address = `udp://127.0.0.1:${server.address().port}`;
    for (const line of ['one', 'two', 'three']) setUp({ syslog: { address } }).logger.info(line);
    await eventually(() => expect(ports).toHaveLength(3));
    expect(new Set(ports).size).toBe(1);
  });

  it("writes to a syslog daemon's socket, and says when there is none", async () => {
    const address = join(scratchFolder('log'), 'socket');
    const { logger, lines } = setUp({ syslog: { address } }, { fallback: 'WARNING' });
    logger.info('unheard');
    await eventually(() => expect(lines).toEqual([expect.stringContaining('syslog failed')]));

    let received = '';
    const server = createServer((socket) =>
      socket.unref().on('data', (text) => (received += text)),
    );
    await new Promise((resolve) => server.listen(address, resolve));
    onTestFinished(() => void server.close());
    logger.error('-rf $(touch x)');
    await eventually(() => expect(received).toMatch(/^<27>.* backup-cells: -rf \$\(touch x\)/));
  });

  it.each([
    [{ level: 'loud' }, 'must be one of off, critical'],
    [{ format: 'xml' }, 'text or json'],
    [{ file: { path: 'x', max_size: '10' } }, '1K or more'],
    [{ syslog: { address: 'tcp://127.0.0.1' } }, 'udp://HOST:PORT'],
  ])('refuses %j', (log, message) => expect(() => setUp(log)).toThrow(message));
});

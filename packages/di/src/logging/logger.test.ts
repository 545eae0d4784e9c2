import { afterEach, describe, expect, it, vi } from 'vitest';
import { boot, memoryLogger } from '../../test/boot.js';
import { createLogger, Logger } from '../index.js';

afterEach(() => {
  vi.restoreAllMocks();
  vi.unstubAllEnvs();
});

function captureLines() {
  const write = vi.spyOn(process.stderr, 'write').mockReturnValue(true);
  return () => write.mock.calls.map(([line]) => String(line).replace(/^\S+ /, '').trimEnd());
}

describe('the logger', () => {
  it.each([
    ['off', ''],
    ['Critical', 'CRITICAL'],
    ['ERROR', 'CRITICAL ERROR'],
    ['warning', 'CRITICAL ERROR WARNING'],
    [undefined, 'CRITICAL ERROR WARNING INFO'],
    ['', 'CRITICAL ERROR WARNING INFO'],
    [' debug\r', 'CRITICAL ERROR WARNING INFO DEBUG'],
  ])('at LOG_LEVEL=%j writes %j to standard error', (level, written) => {
    vi.stubEnv('LOG_LEVEL', level);
    const lines = captureLines();
    const logger = createLogger();
    for (const method of ['critical', 'error', 'warn', 'info', 'debug'] as const)
      logger[method]('');
    expect(lines().join(' ')).toBe(written);
  });

  it('keeps many fields on one line', () => {
    const lines = captureLines();
    createLogger('INFO').info('Done', { path: 'a'.repeat(70), status: 200 });
    expect(lines()).toEqual([`INFO Done { path: '${'a'.repeat(70)}', status: 200 }`]);
  });

  it('warns of an unknown level, and takes no message for a format', () => {
    const lines = captureLines();
    createLogger('loud').info('100%s', { a: 1 });
    expect(lines()).toEqual([
      expect.stringContaining('"loud" is not one of'),
      'INFO 100%s { a: 1 }',
    ]);
  });

  it('is replaced by an option, where critical falls back on error', async () => {
    const logger = memoryLogger();
    (await boot({}, { logger })).get(Logger).critical('fire');
    expect(logger.lines.at(-1)).toBe('error fire');
  });
});

it('writes the line of a request whose logFields throws', async () => {
  const logger = { ...memoryLogger(), error: vi.fn() };
  const app = await boot({}, { logger });
  const logFields = () => {
    throw new Error('no user');
  };
  app.createScope({}, { logFields }).get(Logger).error('Failed');
  expect(logger.error.mock.calls).toEqual([['Failed', { logFieldsError: 'Error: no user' }]]);
});

import { Console } from 'node:console';
import { Writable } from 'node:stream';
import { pino } from 'pino';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import winston from 'winston';
import { boot } from '../../test/boot.js';
import { createLogger, Inject, Injectable, Logger } from '../index.js';
import type { ApplicationOptions } from '../index.js';

type Target = NonNullable<ApplicationOptions['logger']>;

function output() {
  const lines: string[] = [];
  const stream = new Writable({ write: (chunk, _, done) => (lines.push(String(chunk)), done()) });
  return { stream, last: () => lines.at(-1)! };
}

const STRUCTURED: Record<string, (stream: Writable) => Target> = {
  pino: (stream) => pino({ messageKey: 'message' }, stream),
  winston: (stream) =>
    winston.createLogger({ transports: [new winston.transports.Stream({ stream })] }),
  'the built-in logger': (stream) => {
    const spy = vi.spyOn(process.stderr, 'write').mockImplementation((line) => stream.write(line));
    onTestFinished(() => spy.mockRestore());
    return createLogger('INFO', { format: 'json' });
  },
};

const error = new Error('refused', { cause: new Error('no route') });

describe.each(Object.keys(STRUCTURED))('%s', (name) => {
  it('gets the message, the error with its stack and cause, and the fields', async () => {
    const { stream, last } = output();
    const logger = (await boot({}, { logger: STRUCTURED[name]!(stream) })).get(Logger);
    const loop: Record<string, unknown> = { big: 1n };
    loop.self = loop;
    logger.critical('GET /caf%c3%a9%20%d failed', error, { order: 7, level: 'mine', loop });
    const line = JSON.parse(last());
    expect(line).toMatchObject({ message: 'GET /caf%c3%a9%20%d failed', order: 7, _level: 'mine' });
    expect(line.err.stack).toContain('adapters.test.ts');
    expect(JSON.stringify(line.err)).toContain('no route');
    logger.error('GET /%c3 failed', 'a thrown string');
    expect(JSON.parse(last()).message).toContain('a thrown string');
  });

  it("carries a request's fields, and leaves a permanent provider permanent", async () => {
    class Shared {
      @Inject(Logger) logger!: Logger;
    }
    @Injectable({ cycle: 'request' })
    class Handler extends Shared {}
    const { stream, last } = output();
    const app = await boot({ providers: [Shared, Handler] }, { logger: STRUCTURED[name]!(stream) });
    const logFields = vi.fn((traceId: number) => ({ traceId, own: 'lost' }));
    const scopes = [1, 2, 3, 4].map((id) => app.createScope(id, { logFields }));
    const handlers = scopes.map((scope) => scope.get(Handler));
    expect(logFields).not.toHaveBeenCalled();
    handlers.forEach(({ logger }, index) => {
      logger.info('Hello', { own: 'kept' });
      expect(JSON.parse(last())).toMatchObject({ traceId: index + 1, own: 'kept' });
    });
    scopes[0]!.get(Shared).logger.info('Hello');
    expect(JSON.parse(last())).not.toHaveProperty('traceId');
  });
});

it('adapts pino as a provider too', async () => {
  const { stream, last } = output();
  for (const use of [{ useValue: pino(stream) }, { useFunc: () => pino(stream) }]) {
    (await boot({ providers: [{ token: Logger, ...use }] })).get(Logger).error('Failed', error);
    expect(JSON.parse(last()).err.stack).toContain('refused');
  }
});

it('gives the console the error, though the message looks like a format', async () => {
  const { stream, last } = output();
  (await boot({}, { logger: new Console(stream) })).get(Logger).error('/%c3', error, { order: 7 });
  expect(last()).toMatch(/^\/%c3 Error: refused\n\s+at [^]*order: 7/);
});

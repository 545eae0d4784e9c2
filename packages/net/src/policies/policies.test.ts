import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { aborted, boot, cell, deferred, failureOf, refusal, service } from '../../test/network.js';
import { defineRoute, IRS } from '../index.js';
import { CircuitBreaker } from './circuit-breaker.js';
import { backoff } from './backoff.js';

async function serving(options, handle) {
  const route = defineRoute('Work:Run', options);
  const runs = [];
  const Run = service((request) => (runs.push(request.irq.body), handle(request)), { route });
  const { network, ask } = await boot([cell('Work', { Run })]);
  return { runs, ask, call: (...rest) => network.call(route, ...rest) };
}

const withStatus = ({ irq }) => new IRS({ status: irq.body }, { err: 'MINE' });

describe('retry', () => {
  const retrying = (retry, more = {}) => serving({ idempotent: true, retry, ...more }, withStatus);

  test('the wait doubles up to its limit, less up to a half by chance', () => {
    const waits = (chance) => [1, 2, 3, 4, 2000].map((n) => backoff({ maxDelay: 500 }, n, chance));
    expect(waits(1)).toEqual([100, 200, 400, 500, 500]);
    expect(waits(0)).toEqual([50, 100, 200, 250, 250]);
  });

  test('an attempt waits for its turn', async () => {
    const { call, runs } = await retrying({ attempts: 2, delay: 1000 });
    vi.useFakeTimers();
    onTestFinished(() => void vi.useRealTimers());
    const calling = refusal(call(503));
    await vi.advanceTimersByTimeAsync(499);
    expect(runs).toHaveLength(1);
    await vi.advanceTimersByTimeAsync(501);
    expect([(await calling).status, runs.length]).toEqual([503, 2]);
  });

  test('only failures that may pass are retried, unless `when` says otherwise', async () => {
    const usual = await retrying({ attempts: 2, delay: 0 });
    const own = await retrying({ attempts: 2, delay: 0, when: ({ status }) => status === 404 });
    for (const status of [404, 429, 501, 503001]) {
      await Promise.all([refusal(usual.call(status)), refusal(own.call(status))]);
    }
    expect(usual.runs).toEqual([404, 429, 429, 501, 503001, 503001]);
    expect(own.runs).toEqual([404, 404, 429, 501, 503001]);
  });

  test('a wait ends on cancellation, and does not begin if it would pass the deadline', async () => {
    const { call, runs } = await retrying({ attempts: 9, delay: 1e7, maxDelay: 1e7 });
    expect(await failureOf(call(503, { timeout: 1e6 }))).toBe('503 MINE');
    const controller = new AbortController();
    const calling = call(503, { signal: controller.signal, waitOnCancel: true });
    setImmediate(() => controller.abort());
    expect(await failureOf(calling)).toBe('499 CANCELLED');
    expect(runs).toHaveLength(2);
  });

  test('an open circuit ends the attempts', async () => {
    const circuitBreaker = { failures: 2, resetAfter: 1e6 };
    const { call, runs } = await retrying({ attempts: 9, delay: 0 }, { circuitBreaker });
    expect(await failureOf(call(500))).toBe('503 CIRCUIT_OPEN');
    expect(runs).toHaveLength(2);
  });
});

describe('concurrency', () => {
  async function narrow(concurrency) {
    const gates = Array.from({ length: 6 }, deferred);
    return { gates, ...(await serving({ concurrency }, ({ irq }) => gates[irq.body].promise)) };
  }

  test('calls wait in order, and one past the queue is refused, as a plain IRQ too', async () => {
    const { call, ask, runs, gates } = await narrow({ limit: 2, queue: 2 });
    const calls = [0, 1, 2, 3].map((n) => call(n));
    expect(await failureOf(ask('Work:Run', 4))).toBe('429 BUSY');
    expect(runs).toEqual([0, 1]);
    gates[1].resolve(Promise.reject(new Error('a crash frees its place')));
    await refusal(calls[1]);
    await expect.poll(() => runs).toEqual([0, 1, 2]);
    for (const gate of gates) gate.resolve();
    await Promise.allSettled(calls);
    await call(5);
    expect(runs).toEqual([0, 1, 2, 3, 5]);
  });

  test('a cancelled call leaves the queue, but a cancelled handler holds its place', async () => {
    const { call, runs, gates } = await narrow({ limit: 1, queue: 1 });
    const controller = new AbortController();
    const cancelled = [0, 1].map((n) => failureOf(call(n, { signal: controller.signal })));
    controller.abort();
    expect(await Promise.all(cancelled)).toEqual(['499 CANCELLED', '499 CANCELLED']);
    const next = call(2);
    expect(await failureOf(call(3))).toBe('429 BUSY');
    expect(runs).toEqual([0]);
    for (const gate of gates) gate.resolve();
    await next;
    expect(runs).toEqual([0, 2]);
  });
});

describe('circuit breaker', () => {
  test('one trial is let through after the rest, and its result decides', () => {
    let now = 0;
    const breaker = new CircuitBreaker({ failures: 1, resetAfter: 10 }, () => now);
    const straggler = breaker.admit();
    breaker.admit()('failing');
    straggler('healthy');
    for (const result of ['failing', 'healthy']) {
      now += 9;
      expect(breaker.admit()).toBeUndefined();
      now += 1;
      breaker.admit()('unknown');
      const trial = breaker.admit();
      expect(breaker.admit()).toBeUndefined();
      trial(result);
    }
    expect([breaker.admit(), breaker.admit()]).not.toContain(undefined);
  });

  test("only failures in a row count, and not the caller's own", async () => {
    const circuitBreaker = { failures: 2, resetAfter: 1e6 };
    const { call, runs } = await serving({ circuitBreaker }, withStatus);
    for (const status of [500, 200, 500, 400, 400, 500, 500, 200])
      await call(status).catch(() => {});
    expect(runs).toEqual([500, 200, 500, 400, 400, 500, 500]);
  });

  test('a passed deadline counts, and a cancellation does not', async () => {
    const circuitBreaker = { failures: 1, resetAfter: 1e6 };
    const { call } = await serving({ circuitBreaker }, ({ signal }) => aborted(signal));
    const stopped = (reason) => {
      const controller = new AbortController();
      const calling = call({}, { signal: controller.signal });
      controller.abort(reason);
      return failureOf(calling);
    };
    expect(await stopped()).toBe('499 CANCELLED');
    expect(await stopped(new DOMException('Late', 'TimeoutError'))).toBe('504 DEADLINE_EXCEEDED');
    expect(await failureOf(call())).toBe('503 CIRCUIT_OPEN');
  });
});

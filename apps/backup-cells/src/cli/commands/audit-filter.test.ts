import { afterEach, describe, expect, it, vi } from 'vitest';
import { filterOf } from './audit-filter.js';

const now = new Date('2024-03-10T12:00:00.000Z');

describe("the audit commands' filters", () => {
  afterEach(() => vi.unstubAllEnvs());

  it.each([
    [{ since: '36h' }, { since: '2024-03-09T00:00:00.000Z' }],
    [{ since: '2024-03-31' }, { since: '2024-03-30T23:00:00.000Z' }],
    [{ until: '2024-03-31' }, { until: '2024-03-31T22:00:00.000Z' }],
    [{ until: '2024-01-31 14:00' }, { until: '2024-01-31T13:00:00.000Z' }],
    [{ since: '2024-01-31T14:00:05.5Z' }, { since: '2024-01-31T14:00:05.500Z' }],
    [{ since: '2024-01-31T14:00-05:00' }, { since: '2024-01-31T19:00:00.000Z' }],
    [{ status: ['Failed, warning', 'failed'] }, { status: ['failed', 'warning'] }],
    [{ operation: ['join,leave'] }, { operation: ['join', 'leave'] }],
    [{ snapshot: 'AB12' }, { snapshot: 'ab12' }],
  ])('read %j in Berlin as %j', (options, filter) => {
    vi.stubEnv('TZ', 'Europe/Berlin');
    expect(filterOf(options, now)).toMatchObject(filter);
  });

  it.each([
    [{ since: 'yesterday' }, '--since takes a date'],
    [{ since: '2024-02-30' }, '--since takes a date'],
    [{ until: '2024-01-01 25:00' }, '--until takes a date'],
    [{ since: '99999999w' }, '--since takes a date'],
    [{ since: '' }, '--since takes a date'],
    [{ status: ['faild'] }, 'Did you mean "failed"?'],
    [{ operation: ['bakup'] }, 'Did you mean "backup"?'],
    [{ snapshot: 'latest' }, "--snapshot takes a snapshot's id"],
  ])('refuse %j', (options, message) => expect(() => filterOf(options, now)).toThrow(message));
});

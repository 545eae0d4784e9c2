import { expect, test } from 'vitest';
import { parseRange, partOf } from './range.js';

test.each([
  ['bytes=0-499', 0, 500],
  ['bytes=9500-', 9500, 10_000],
  ['bytes=-500', 9500, 10_000],
  ['bytes=-20000', 0, 10_000],
  ['Bytes= 1 - 2', 1, 3],
  [`bytes=5-${'9'.repeat(400)}`, 5, 10_000],
  ['bytes=10000-', 10_000, 10_000],
  ['bytes=-0', 10_000, 10_000],
])('%s of 10,000 bytes is %i up to %i', (header, start, end) => {
  expect(partOf(10_000, parseRange(header))).toEqual({ start, end });
});

test.each([undefined, '', 'bytes=-', 'bytes=5-2', 'bytes=0-1,5-6', 'bytes=1e3-', 'lines=1-2'])(
  '%s is not one range of bytes',
  (header) => expect(parseRange(header)).toBeUndefined(),
);

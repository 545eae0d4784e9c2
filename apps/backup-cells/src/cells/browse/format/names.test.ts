import fc from 'fast-check';
import { expect, test } from 'vitest';
import { bytesOf, nameOf, splitPath, unquoteName } from './names.js';

const seeded = { seed: 1, numRuns: 2000 };
const pieces = fc.oneof(
  fc.uint8Array({ maxLength: 3 }).map((bytes) => Buffer.from(bytes)),
  fc.string({ unit: 'binary', maxLength: 3 }).map((text) => Buffer.from(text)),
  fc
    .constantFrom('%', '%25', '%FF', '/', '\\', '\\x41', '"', '\uFEFF')
    .map((text) => Buffer.from(text)),
);
const anyBytes = fc
  .array(pieces, { minLength: 1, maxLength: 8 })
  .map((parts) => Buffer.concat(parts));

test('any bytes survive as a name, also through JSON and a URL, and stay one name in a path', () => {
  fc.assert(
    fc.property(anyBytes, (bytes) => {
      const name = nameOf(bytes);
      const sent = new URLSearchParams(new URLSearchParams({ name }).toString()).get('name');
      expect(bytesOf(JSON.parse(JSON.stringify(sent)))).toEqual(bytes);
      expect(splitPath(`/a/${name}`).slice(1).join('|')).toBe(name);
    }),
    seeded,
  );
});

test('a name has one spelling, however much of it Go chose to escape', () => {
  fc.assert(
    fc.property(anyBytes, (bytes) => {
      const quoted = bytes.toString('hex').replace(/../g, '\\x$&');
      expect(unquoteName(quoted)).toBe(nameOf(bytes));
    }),
    seeded,
  );
});

test.each([
  ['plain é 😀', 'plain é 😀'],
  ['a\\\\x41', 'a\\x41'],
  ['\\"\\a\\b\\f\\n\\r\\t\\v', '"\x07\b\f\n\r\t\v'],
  ['no\\u00a0break', 'no\u00a0break'],
  ['\\U000e0001', '\u{e0001}'],
  ['caf\\xe9 100%', 'caf%E9 100%25'],
  ['\\U00110000', '\\U00110000'],
])('the stored name %s is read', (quoted, name) => {
  expect(unquoteName(quoted)).toBe(name);
});

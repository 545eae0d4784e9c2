import fc from 'fast-check';
import { expect, it } from 'vitest';
import { bytes, escapes, fit } from './fit.js';

const own = (text) => ({ text, isData: false });
const data = (text) => ({ text, isData: true });

it("shortens the longest value, and keeps the template's markup whole", () => {
  const pieces = [own('<b>'), data('a<'), own('</b><pre>'), data('&'.repeat(100)), own('</pre>')];
  expect(fit(pieces, { max: 36, escape: escapes.html })).toBe('<b>a&lt;</b><pre>&amp;&amp;…</pre>');
});

it('keeps a value from closing a code block', () => {
  const pieces = [own('```\n'), data('a_b ```'), own('\n``` '), data('a_b')];
  expect(fit(pieces, { max: 99, escape: escapes.discord })).toBe("```\na_b '''\n``` a\\_b");
});

it('never goes over a limit, splits a character, or cuts what fits', () => {
  const piece = fc.record({
    text: fc.string({ unit: 'binary', maxLength: 30 }),
    isData: fc.boolean(),
  });
  fc.assert(
    fc.property(fc.array(piece), fc.integer({ min: 3, max: 300 }), (pieces, max) => {
      const whole = pieces.map(({ text }) => text).join('');
      const text = fit(pieces, { max, size: bytes });
      expect(bytes(text)).toBeLessThanOrEqual(max);
      expect(text.isWellFormed()).toBe(true);
      if (bytes(whole) <= max) expect(text).toBe(whole);
    }),
    { seed: 3, numRuns: 300 },
  );
});

it.each([
  ['discord', '`%` %', '*a*', '`*a*` \\*a\\*'],
  ['discord', '\\` %', '*a*', '\\` \\*a\\*'],
  ['markdown', '`%` %', 'a_b', '`a_b` a\\_b'],
  ['markdown', '*%* %', 'a_b*c', '*a_b*\\**c* a\\_b\\*c'],
  ['markdown', '[%](http://h/%) %', '_])', '[_))](http://h/_]%29) \\_])'],
])('escapes a value for %s by its place in %s', (markup, template, value, text) => {
  const pieces = template.split(/(%)/).map((part) => (part === '%' ? data(value) : own(part)));
  expect(fit(pieces, { max: 99, escape: escapes[markup] })).toBe(text);
});

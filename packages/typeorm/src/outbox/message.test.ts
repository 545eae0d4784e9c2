import fc from 'fast-check';
import { expect, it } from 'vitest';
import { KINDS } from '../../test/databases.js';
import { deserialize, serialize } from './message.js';

const store = (body, kind = 'postgres') => serialize({ header: { to: 'A:B' }, body }, kind);

it.each(KINDS)('gives back any value that the wire takes, as text that %s can hold', (kind) => {
  const anything = fc.anything({
    key: fc.oneof(fc.constantFrom('$', '$type', '__proto__'), fc.string()),
    stringUnit: 'binary',
    withBigInt: true,
    withDate: true,
    withMap: true,
    withSet: true,
    withTypedArray: true,
  });
  const property = fc.property(anything, (body) => {
    const text = store(body, kind);
    expect(deserialize(text).body).toEqual(body);
    expect(text.isWellFormed() && !text.includes('\0')).toBe(true);
    if (kind === 'mysql') expect(text).toMatch(/^[ -~]*$/);
  });
  const examples = [[Buffer.from([0, 255])], [new ArrayBuffer(2)], [-0], ['\0\ud800'], [undefined]];
  fc.assert(property, { seed: 3, numRuns: 200, examples });
});

it('refuses what it could not give back, and says where', () => {
  const loop = {};
  loop.self = loop;
  expect(() => store([new URL('file:///')])).toThrow(/body\W+0.*An instance of URL/);
  expect(() => store({ run() {} })).toThrow('body.run: A function');
  expect(() => store(loop)).toThrow('holds itself');
});

it('reads the first version of its format, and writes a plain request in it', () => {
  const tag = ($type, value) => ({ $type, value });
  const body = {
    at: tag('date', 0),
    numbers: [tag('number', '-0'), tag('number', 'NaN'), tag('bigint', '12')],
    none: tag('undefined', null),
    bytes: tag('bytes', 'AP8='),
    map: tag('map', [['a', tag('set', [1])]]),
    tagged: tag('object', [['$type', 'mine']]),
    plain: { $: 'date', v: 1 },
  };
  const text = JSON.stringify({ version: 1, header: { to: 'A:B' }, body });
  expect(store(deserialize(text).body)).toBe(text);
  expect(deserialize(text)).toEqual({
    header: { to: 'A:B' },
    body: {
      at: new Date(0),
      numbers: [-0, NaN, 12n],
      none: undefined,
      bytes: Buffer.from([0, 255]),
      map: new Map([['a', new Set([1])]]),
      tagged: { $type: 'mine' },
      plain: { $: 'date', v: 1 },
    },
  });
});

it.each([{ key: 'k' }, { event: true }, { copyOf: 'id', listener: 'A:L' }])(
  'does not let a relay of 0.1 take %o for a plain request',
  (fields) => {
    const message = { header: { to: 'A:B' }, body: {}, ...fields };
    const text = serialize(message, 'postgres');
    expect([JSON.parse(text).version, deserialize(text)]).toEqual([2, message]);
  },
);

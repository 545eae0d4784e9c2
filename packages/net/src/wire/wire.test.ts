import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Replies } from '../nats/replies.js';
import { decode, decodeList } from './decode.js';
import { encode } from './encode.js';

const LIMIT = 2 ** 20;
const roundTrip = (body) => decode(encode({ body }, LIMIT)).body;
const nested = (depth) => Array.from({ length: depth }).reduce((inner) => [inner], 0);

test('any supported value arrives equal, and the original is not touched', () => {
  const values = fc.anything({
    key: fc.oneof(fc.constantFrom('$', 'v', 'toJSON'), fc.string({ unit: 'binary' })),
    stringUnit: 'binary',
    maxDepth: 3,
    withBigInt: true,
    withDate: true,
    withMap: true,
    withSet: true,
    withTypedArray: true,
  });
  const property = fc.property(values, (value) => {
    const before = structuredClone(value);
    expect(roundTrip(value)).toStrictEqual(before);
    expect(value).toStrictEqual(before);
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});

test.each([
  [-0],
  ['\0\ud800'],
  [{ $: 'date', v: 0 }],
  [new Map([[[1, 2], [3]]])],
  [Buffer.from('a pooled buffer').subarray(2, 5)],
  [new Uint8Array([0, 1]).buffer],
  [new DataView(new ArrayBuffer(2))],
  [nested(100)],
])('an awkward value arrives equal (%#)', (value) => {
  expect(roundTrip(value)).toStrictEqual(value);
});

test('the format is JSON, and then binary data after a zero byte', () => {
  const message = { a: [1, undefined, 2n], at: new Date(5), raw: Buffer.from('hi') };
  expect(String(encode(message, LIMIT))).toBe(
    '{"a":[1,{"$":"undefined"},{"$":"bigint","v":"2"}],"at":{"$":"date","v":5},' +
      '"raw":{"$":"binary","v":["Buffer",0,2]}}\0hi',
  );
});

test('a key named __proto__ stays a key', () => {
  const arrived = roundTrip(
    Object.defineProperty({}, '__proto__', {
      value: new Date(1),
      enumerable: true,
      writable: true,
    }),
  );
  expect(Object.getPrototypeOf(arrived)).toBe(Object.prototype);
  expect(Object.entries(arrived)).toEqual([['__proto__', new Date(1)]]);
});

const loop = { list: [] };
loop.list.push(loop);

test.each(
  [
    [/holds itself/, loop],
    [/more than 100 deep/, nested(101)],
    [/instance of Error/, new Error('x')],
    [/instance of Promise/, Promise.resolve()],
    [/A function/, { toJSON: () => 1 }],
    [/past the limit/, 'é'.repeat(LIMIT / 2)],
    // Fifty objects that would be 2^50 values as text.
    [/past the limit/, Array.from({ length: 50 }).reduce((half) => [half, half], 0)],
  ].map(([message, value]) => [message, () => value]),
)('a value is refused: %s', (message, value) => {
  expect(() => roundTrip(value())).toThrow(message);
});

test.each([
  [/Unknown kind of value/, '{"$":"eval"}'],
  [/Unknown kind of binary/, '{"$":"binary","v":["constructor",0,0]}'],
  [/cut short/, '{"$":"binary","v":["Buffer",0,9]}\0hi'],
  [/A list/, '{"$":"set","v":1}'],
  [/Nested more/, '['.repeat(5000) + ']'.repeat(5000)],
])('a malformed message is refused: %s', (message, text) => {
  expect(() => decode(Buffer.from(text))).toThrow(message);
});

test("replies share messages, in order and within the broker's limit", async () => {
  const sent = [];
  const replies = new Replies({ maxPayload: 80, publish: (_, data) => sent.push(data) });
  const all = [0, 1, 2, 3, Buffer.from('a'), Buffer.from('b'), 'é', 7].map((progress) => ({
    id: '1',
    progress,
  }));
  for (const reply of all) replies.send('inbox.', reply);
  await expect.poll(() => sent.flatMap(decodeList)).toEqual(all);
  expect(sent.map((data) => decodeList(data).length)).toEqual([3, 1, 1, 1, 2]);

  replies.send('inbox.', { id: '1', progress: 'x'.repeat(54) });
  await expect.poll(() => sent.at(-1)).toHaveLength(80);
  expect(() => replies.send('inbox.', { id: '1', progress: 'x'.repeat(55) })).toThrow(/limit/);
});

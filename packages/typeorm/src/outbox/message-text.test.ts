import { IRQ } from '@cellwork/net';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { decodeMessage, encodeMessage } from './message-text.js';

const roundTrip = (body) =>
  decodeMessage(encodeMessage(new IRQ({ to: 'A:B' }, { body }))).body.body;

it('gives back any value that a message may hold', () => {
  const key = fc.oneof(fc.constantFrom('$type', 'value', '__proto__'), fc.string());
  const anything = fc.anything({
    key,
    withBigInt: true,
    withDate: true,
    withMap: true,
    withSet: true,
  });
  const property = fc.property(anything, (body) => void expect(roundTrip(body)).toEqual(body));
  fc.assert(property, {
    seed: 3,
    numRuns: 300,
    examples: [[Buffer.from([0, 255])], [-0], ['\0\ud800']],
  });
});

it('refuses what it could not give back, and says where', () => {
  const loop = {};
  loop.self = loop;
  expect(() => roundTrip([new URL('file:///')])).toThrow('body.body.0 is an instance of URL');
  expect(() => roundTrip({ run() {} })).toThrow('body.body.run is a function');
  expect(() => roundTrip(loop)).toThrow('holds itself');
});

it('reads the first version of its format', () => {
  const text = '{"version":1,"header":{"to":"A:B"},"body":{"at":{"$type":"date","value":0}}}';
  expect(decodeMessage(text)).toEqual(new IRQ({ to: 'A:B' }, { at: new Date(0) }));
});

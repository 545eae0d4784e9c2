import { expect, test } from 'vitest';
import { z } from 'zod';
import { broker, join } from '../../test/nats/nodes.js';
import { cell, failureOf, service } from '../../test/network.js';
import { defineRoute } from '../index.js';
import { checkResponse } from './response-check.js';

async function call(calleeHas, returned, callerHas) {
  const server = await broker();
  const route = defineRoute('Shop:Get', { response: calleeHas });
  await join(server, [cell('Shop', { Get: service(() => returned, { route }) })], { node: 'shop' });
  const { network, logged } = await join(server);
  return { logged, answer: network.call(defineRoute('Shop:Get', { response: callerHas })) };
}

const cents = z.object({ cents: z.number() });
const numeral = z.string().transform(Number);
const converting = z.object({ items: z.array(numeral), name: z.string() });

test.each([
  ['has no contract', undefined, { cents: '5' }, cents],
  ['has another contract', z.object({ price: z.number() }), { price: 5 }, cents],
  ['is checked asynchronously', undefined, 1, z.number().refine(async (n) => n > 1)],
  ['converts another field', converting.omit({ name: true }), { items: ['1'] }, converting],
])(
  "an answer that breaks the caller's contract is a 500 where the callee %s",
  async (_, ...terms) => {
    const { answer, logged } = await call(...terms);
    expect(await failureOf(answer)).toBe('500 INTERNAL_ERROR');
    const [{ message, details }] = logged('error');
    expect(message).toMatch(/^Shop:Get failed on node shop/);
    expect(details[0].message).toMatch(/breaks its contract/);
  },
);

test.each([
  ['a type', numeral, '5', 5],
  ['a value', z.number().transform((n) => n * 2), 2, 4],
  [
    'a long list',
    converting,
    { items: Array(200).fill('1'), name: '' },
    { items: Array(200).fill(1), name: '' },
  ],
  [
    'letter case',
    z
      .string()
      .regex(/^[A-Z]$/)
      .toLowerCase(),
    'A',
    'a',
  ],
])(
  'a schema that converts %s does so once, as in one process',
  async (_, schema, returned, got) => {
    expect(await (await call(schema, returned, schema)).answer).toEqual(got);
  },
);

test("a newer contract's default is filled in", async () => {
  const newer = cents.extend({ currency: z.string().default('EUR') });
  expect(await (await call(cents, { cents: 5 }, newer)).answer).toEqual({
    cents: 5,
    currency: 'EUR',
  });
});

test('an answer of version 0.1 is checked only by a schema that keeps types', () => {
  expect(checkResponse(cents, { cents: '5' }, undefined).issues).toHaveLength(1);
  expect(checkResponse(numeral, 5, undefined)).toEqual({ value: 5 });
});

import { expect, test } from 'vitest';
import { boot, cell, refusal, service } from '../test/network.js';
import { IRQ, IRS, Service, type ServiceHandler } from './index.js';

test("a request's body is {} by default, and a response is a 200 with none", () => {
  expect(new IRQ({ to: 'User:Me', token: 't' })).toEqual({
    header: { to: 'User:Me', token: 't' },
    body: {},
  });
  expect(new IRS()).toEqual({ header: { status: 200 }, body: undefined });
  expect(new IRS({ etag: 1 }).header).toEqual({ status: 200, etag: 1 });
  expect(IRS.unexpectedError()).toEqual({ header: { status: 500 }, body: undefined });
});

test.each([
  [IRQ, { to: 'A:B' }, { to: 'C:D' }],
  [IRS, { status: 201 }, { status: 404 }],
])('each change of %o gives a copy', (Message, header, other) => {
  const message = new Message(Object.freeze(header), 'body');
  expect(message.withHeader(other)).toStrictEqual(new Message(other, 'body'));
  expect(message.withHeaderItem('k', 1)).toStrictEqual(new Message({ ...header, k: 1 }, 'body'));
  expect(message.withBody(null)).toStrictEqual(new Message(header, null));
  expect(message).toEqual({ header, body: 'body' });
});

test('the first digit of a status decides its class', () => {
  const isOk = (status) => new IRS({ status }).ok;
  expect([100, 200, 399, 2004, 399999].filter((status) => !isOk(status))).toEqual([]);
  expect([400, 599, 4001, 400012, 599999].filter(isOk)).toEqual([]);
});

test.each([0, 99, 600, 600001, 200.5, NaN, -400, '404', null])('%j is no status', (status) => {
  expect(() => new IRS({ status })).toThrow(/is no status/);
});

test('a service gets its request by the type of a parameter', async () => {
  @Service({ scope: 'publish' })
  class SignIn implements ServiceHandler {
    constructor(private irq: IRQ) {}

    handle() {
      return [this.irq.header.token, this.irq.body.username];
    }
  }
  const { network } = await boot([cell('Auth', { SignIn })]);
  const irs = await network.send(new IRQ({ to: 'Auth:SignIn', token: 't' }, { username: 'ann' }));
  expect(irs.body).toEqual(['t', 'ann']);
});

test('an error response reaches the caller with all its details', async () => {
  const errs = [{ src: 'images[3]', err: 'MIME', mime: ['png'] }];
  const Save = service(() => new IRS({ status: 400, id: 'abc' }, { err: 'BAD_REQUEST', errs }));
  const { ask } = await boot([cell('Shop', { Save })], { strict: true });
  expect(await refusal(ask('Shop:Save'))).toEqual({
    header: { status: 400, id: 'abc' },
    body: { err: 'BAD_REQUEST', errs },
  });
});

import { spawnSync } from 'node:child_process';
import { inspect } from 'node:util';
import { expect, test } from 'vitest';
import { aborted, boot, cell, refusal, service } from '../../test/network.js';
import { IRQ, IRS } from '../index.js';

const SOLD_OUT = new IRS({ status: 409 }, { err: 'SOLD_OUT' });

const cells = [
  cell('Stock', {
    Take: service(() => SOLD_OUT),
    Frozen: service(() => Object.freeze(new IRS({ status: 410 }))),
    Hang: service(({ signal }) => aborted(signal)),
    Stall: service(({ signal }) => aborted(signal)),
  }),
  cell('Shop', { Buy: service(({ sender }) => sender.send(new IRQ({ to: 'Stock:Take' }))) }),
];

test('a rejection names its target, and stays the IRS that it was', async () => {
  const { ask } = await boot(cells);
  const irs = await refusal(ask('Stock:Take'));
  expect(irs).toBe(SOLD_OUT);
  expect(`${irs}`).toBe('IRS 409 SOLD_OUT from Stock:Take');
  expect(inspect(irs)).toMatch(/^IRS 409 SOLD_OUT from Stock:Take \{.*SOLD_OUT/s);
  expect(JSON.stringify(irs)).toBe('{"header":{"status":409},"body":{"err":"SOLD_OUT"}}');
  expect(irs).toStrictEqual(new IRS({ status: 409 }, { err: 'SOLD_OUT' }));
  expect(`${await refusal(ask('Stock:Frozen'))}`).toBe('IRS 410 from Stock:Frozen');
  expect(`${await refusal(ask('No:Such'))}`).toBe(
    'IRS 404 NOT_FOUND from No:Such: There is no cell No',
  );
});

test('one that was passed on names each hop, however often it is thrown', async () => {
  const { ask } = await boot(cells);
  await refusal(ask('Shop:Buy'));
  expect(`${await refusal(ask('Shop:Buy'))}`).toBe(
    'IRS 409 SOLD_OUT from Stock:Take, through Shop:Buy',
  );
});

test('calls that one cancellation ends each name their own target', async () => {
  const Both = service(({ sender }) =>
    Promise.all(['Stock:Hang', 'Stock:Stall'].map((to) => refusal(sender.send(new IRQ({ to }))))),
  );
  const { ask } = await boot([...cells, cell('A', { Both })]);
  const { body } = await ask('A:Both', {}, { timeout: 50, waitOnCancel: true });
  expect(body.map(String)).toEqual([
    'IRS 504 DEADLINE_EXCEEDED from Stock:Hang',
    'IRS 504 DEADLINE_EXCEEDED from Stock:Stall',
  ]);
});

test('an unhandled rejection prints the target', () => {
  const program = `
    import { createNetwork, IRQ, send } from '@cellwork/net';
    await createNetwork([]);
    send(new IRQ({ to: ['No', 'Such'].join(':') }));`;
  const { status, stderr } = spawnSync(process.execPath, ['--input-type=module', '-e', program], {
    cwd: import.meta.dirname,
    encoding: 'utf8',
  });
  expect(status).toBe(1);
  expect(stderr).toContain('IRS 404 NOT_FOUND from No:Such');
});

import { expect, test } from 'vitest';
import { broker, join, statsOf } from '../../../test/nats/nodes.js';
import { cell, refusal, service } from '../../../test/network.js';
import { ByteStream } from '../../index.js';

test('a stream that is cut off names its address, and counts as lost', async () => {
  const server = await broker();
  const Get = service(() => new ByteStream('text'));
  await join(server, [cell('Files', { Get })], { heartbeat: 200 });
  const caller = await join(server, [], { heartbeat: 200 });
  const { body } = await caller.ask('Files:Get');
  await server.stop();
  expect(String(await refusal(body.text()))).toMatch(/CONNECTION_LOST.*Files:Get/);
  expect(statsOf(caller, 'Files:Get').lost).toBe(1);
});

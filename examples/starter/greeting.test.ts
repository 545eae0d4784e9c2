import assert from 'node:assert/strict';
import { test } from 'node:test';
import { createApplication } from '@cellwork/di';
import { IRQ, Network } from '@cellwork/net';
import { Root } from './root.js';
import { Visitors } from './visitors.js';

test('a known visitor is welcomed back', async (t) => {
  const visitors = new Visitors();
  visitors.arrive('friend');
  const app = await createApplication(Root, {
    overrides: [{ token: Visitors, useValue: visitors }],
  });
  t.after(() => app.close());

  const reply = await app.get(Network).send(new IRQ({ to: 'Greeting:Greet' }, { name: 'friend' }));
  assert.equal(reply.body, 'Welcome back, friend!');
});

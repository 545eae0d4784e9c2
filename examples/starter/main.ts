import { createApplication } from '@cellwork/di';
import { IRQ, Network } from '@cellwork/net';
import { Root } from './root.js';

const app = await createApplication(Root);

for (const name of ['world', 'world']) {
  const reply = await app.get(Network).send(new IRQ({ to: 'Greeting:Greet' }, { name }));
  console.log(reply.body);
}

await app.close();

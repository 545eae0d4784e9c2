// An application whose one service prints the messages that it gets. The mode says how it ends.
import { once } from 'node:events';
import { writeSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { createApplication, Module } from '@cellwork/di';
import { Cell, IRQ, NetModule, Service } from '@cellwork/net';
import { beforeCommit, afterCommit, Outbox, transaction, TypeOrmModule } from '@cellwork/typeorm';

const [database, mode] = [JSON.parse(process.argv[2]), process.argv[3]];
const die = () => process.kill(process.pid, 'SIGKILL');

class Print {
  constructor(irq) {
    this.irq = irq;
  }
  async handle() {
    writeSync(1, `${this.irq.header.outboxId}\n`);
    if (mode === 'die-in-delivery') die();
    await sleep(10);
  }
}
Service({ scope: 'publish', deps: [IRQ] })(Print);
class TestCell {}
Cell({ listen: { Print } })(TestCell);
class Root {}
Module({
  imports: [
    TypeOrmModule.initialize({
      ...database,
      outbox: { lease: mode === 'share' ? 60_000 : 100, relay: mode !== 'share' },
    }),
    NetModule.initialize({ cells: [{ name: 'Test', driver: TestCell }] }),
  ],
})(Root);

const app = await createApplication(Root);
const outbox = app.get(Outbox);
if (mode === 'share') {
  console.log('ready');
  await once(process.stdin.resume(), 'end');
  await outbox.flush({ timeout: 600_000 });
  await app.close();
} else if (mode !== 'idle') {
  await transaction(async () => {
    if (mode === 'die-after-commit') afterCommit(die);
    if (mode === 'die-before-commit') beforeCommit(die);
    await outbox.enqueue(new IRQ({ to: 'Test:Print' }), { id: mode });
  });
  await sleep(60_000);
}

// Applications that hold the process open until they are closed. The argument picks the fault.
import { setTimeout } from 'node:timers/promises';
import { createApplication, Module } from '@cellwork/di';

const mode = process.argv[2];
let count = 0;

class Server {
  number = ++count;
  timer?: NodeJS.Timeout;
  onModuleInit() {
    this.timer = setInterval(() => {}, 1000);
  }
  async onModuleDestroy() {
    if (mode === 'hang') await new Promise(() => console.log('hanging'));
    await setTimeout(30 * this.number);
    clearInterval(this.timer);
    console.log(`closed ${this.number}`);
  }
}

class Faulty {
  onModuleInit() {
    if (mode === 'fail') throw new Error('boom');
  }
}

@Module({ providers: [Server, Faulty] })
class Root {}

try {
  await createApplication(Root, { shutdownSignals: true });
  if (mode === 'two') await createApplication(Root, { shutdownSignals: ['SIGTERM'] });
  console.log('ready');
} catch {
  console.log(`failed, ${process.listenerCount('SIGTERM')} listeners`);
}

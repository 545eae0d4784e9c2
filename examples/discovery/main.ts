import { Application, createApplication, Inject, Module } from '@cellwork/di';
import { CronModule, Every } from './cron.js';

class Reports {
  @Inject(Application) app!: Application;
  #sent = 0;

  @Every(10)
  send() {
    console.log(`Report ${++this.#sent} is sent`);
    // Not awaited: closing waits for this job to end.
    if (this.#sent === 3) void this.app.close();
  }
}

// It exports nothing, and is found all the same.
@Module({ providers: [Reports] })
class ReportsModule {}

@Module({ imports: [CronModule, ReportsModule] })
class Root {}

const app = await createApplication(Root);
for (const { type, method, metadata, module } of app.discover(Every)) {
  console.log(`${type.name}.${String(method)} of ${module} runs every ${metadata} ms`);
}

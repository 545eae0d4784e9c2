import { createApplication, Injectable, Module } from '@cellwork/di';

class Clock {}

@Injectable()
class Alarm {
  constructor(readonly clock: Clock) {}
}

@Module({ providers: [Clock, Alarm] })
class Root {}

await createApplication(Root).then(
  (app) => console.log(app.get(Alarm).clock.constructor.name),
  (error) => console.log(error.code),
);

import { createApplication, createToken, Injectable, Module } from '@cellwork/di';

const USER = createToken<string>('USER');

class Visits {
  count = 0;
}

// It needs a value of the request, so each request gets its own.
@Injectable({ deps: [USER, Visits] })
class Session {
  constructor(
    private user: string,
    private visits: Visits,
  ) {}

  greet() {
    console.log(`Hello, ${this.user}: this is visit ${++this.visits.count}`);
  }

  [Symbol.dispose]() {
    console.log(`Ended the session of ${this.user}`);
  }
}

@Module({
  providers: [Visits, Session, { token: USER, useScope: (from: { user: string }) => from.user }],
})
class Root {}

await using app = await createApplication(Root);

// A web server would do this for each HTTP request.
for (const user of ['guest', 'admin']) {
  await using scope = app.createScope({ user });
  scope.get(Session).greet();
}

for (const { token, cycle, reason } of app.graph().providers) {
  console.log(`${token}: ${cycle}${reason ? ` (${reason})` : ''}`);
}

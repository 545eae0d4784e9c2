// Prints how many bytes a million requests add to the heap.
import { createApplication, Injectable, Module } from '@cellwork/di';

let disposed = 0;

@Injectable({ deps: ['id'] })
class Handler {
  constructor(readonly id: number) {}
}

const connection = {
  token: 'connection',
  deps: ['id'],
  useFunc: () => ({}),
  dispose: () => disposed++,
};

@Module({ providers: [Handler, connection, { token: 'id', useScope: (id: number) => id }] })
class Root {}

const app = await createApplication(Root);

function heapAfter(requests: number) {
  for (let id = 0; id < requests; id++) {
    const scope = app.createScope(id);
    scope.get(Handler);
    if (id % 10 === 0) scope.get('connection');
    void scope.close();
  }
  globalThis.gc!();
  return process.memoryUsage().heapUsed;
}

const before = heapAfter(50_000);
console.log(JSON.stringify({ growth: heapAfter(1_000_000) - before, disposed }));

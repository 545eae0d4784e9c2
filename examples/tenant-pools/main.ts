import { createApplication, createToken, Injectable, Module, ModuleRef } from '@cellwork/di';

const TENANT = createToken<string>('TENANT');

/** Stands for the pool of a database driver. */
class Pool {
  constructor(readonly tenant: string) {
    console.log(`Opening the pool of ${tenant}`);
  }

  connect(): Connection {
    return new Connection(this);
  }

  async [Symbol.asyncDispose]() {
    console.log(`Closing the pool of ${this.tenant}`);
  }
}

class Connection {
  constructor(readonly pool: Pool) {}

  [Symbol.dispose]() {
    console.log(`  A connection goes back to the pool of ${this.pool.tenant}`);
  }
}

/** Makes the pools, and so it closes them. */
class Pools {
  #pools = new Map<string, Pool>();

  of(tenant: string): Pool {
    if (!this.#pools.has(tenant)) this.#pools.set(tenant, new Pool(tenant));
    return this.#pools.get(tenant)!;
  }

  async onModuleDestroy() {
    for (const pool of this.#pools.values()) await pool[Symbol.asyncDispose]();
  }
}

// Being per request, it gets a ModuleRef that resolves within its request.
@Injectable({ deps: [ModuleRef], cycle: 'request' })
class Orders {
  constructor(private module: ModuleRef) {}

  list(cached: boolean) {
    if (cached) return console.log('  Orders from the cache: no connection is taken');
    console.log(`  Orders from the database of ${this.module.get(Connection).pool.tenant}`);
  }
}

@Module({
  providers: [
    Pools,
    Orders,
    { token: TENANT, useScope: (request: { tenant: string }) => request.tenant },
    // The request only selects the pool, so it must not close it.
    {
      token: Pool,
      deps: [Pools, TENANT],
      useFunc: (pools, tenant) => pools.of(tenant),
      dispose: false,
    },
    // It does make the connection, which is disposed when the request ends.
    { token: Connection, deps: [Pool], useFunc: (pool) => pool.connect() },
  ],
})
class Root {}

await using app = await createApplication(Root);

for (const [tenant, cached] of [
  ['acme', false],
  ['globex', false],
  ['acme', false],
  ['acme', true],
] as const) {
  console.log(`A request of ${tenant}`);
  await using scope = app.createScope({ tenant });
  scope.get(Orders).list(cached);
}

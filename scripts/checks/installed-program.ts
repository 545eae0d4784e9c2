// Compiled and run in a user's project: a request through all three libraries. It fails unless
// the project and the libraries share one copy of TypeORM.
import { createApplication, Module } from '@cellwork/di';
import { Cell, IRQ, NetModule, send, Service } from '@cellwork/net';
import { Transactional, TypeOrmModule } from '@cellwork/typeorm';
import { EntityManager } from 'typeorm';

@Transactional()
@Service({ scope: 'publish' })
class Ask {
  constructor(private manager: EntityManager) {}

  handle() {
    return this.manager.query('select 42 as answer');
  }
}

@Cell({ listen: { Ask } })
class OracleCell {}

@Module({
  imports: [
    TypeOrmModule.initialize({ type: 'sqlite', database: ':memory:' }),
    NetModule.initialize({ cells: [{ name: 'Oracle', driver: OracleCell }] }),
  ],
})
class Root {}

const app = await createApplication(Root);
console.log(JSON.stringify((await send(new IRQ({ to: 'Oracle:Ask' }))).body));
await app.close();

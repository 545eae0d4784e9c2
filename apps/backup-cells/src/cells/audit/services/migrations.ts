import { Service, type RequestOf, type ResponseOf, type ServiceHandler } from '@cellwork/net';
import { AuditStore } from '../audit-store.js';
import { RevertMigration, RunMigrations, ShowMigrations, type SchemaState } from '../contract.js';
import { Courier } from '../courier.js';
import { identityOf } from '../place.js';
import { Receipts } from '../receipts.js';
import { Spool } from '../spool.js';

const anySchema = { anySchema: true };

async function stateOf(store: AuditStore, spool: Spool): Promise<SchemaState> {
  const { database, location } = store.place;
  const migrations = await store.use(({ schema }) => schema.show(), anySchema);
  return { database, location, migrations, waiting: await spool.waiting() };
}

@Service({ scope: 'publish', route: ShowMigrations })
export class Migrations implements ServiceHandler {
  constructor(
    private readonly store: AuditStore,
    private readonly spool: Spool,
  ) {}

  handle(): Promise<SchemaState> {
    return stateOf(this.store, this.spool);
  }
}

@Service({ scope: 'publish', route: RunMigrations })
export class Migrate implements ServiceHandler {
  constructor(
    private readonly store: AuditStore,
    private readonly spool: Spool,
    private readonly courier: Courier,
  ) {}

  async handle(): Promise<ResponseOf<typeof RunMigrations>> {
    const outcome = await this.store.use(({ schema }) => schema.migrate(), anySchema);
    await this.courier.deliver();
    return { ...(await stateOf(this.store, this.spool)), ...outcome };
  }
}

@Service({ scope: 'publish', route: RevertMigration })
export class Revert implements ServiceHandler {
  constructor(
    private readonly store: AuditStore,
    private readonly spool: Spool,
    private readonly receipts: Receipts,
  ) {}

  async handle({
    force,
  }: RequestOf<typeof RevertMigration>): Promise<ResponseOf<typeof RevertMigration>> {
    const outcome = await this.store.use(({ schema }) => schema.revert(force), anySchema);
    const state = await stateOf(this.store, this.spool);
    if (outcome.reverted && state.migrations.every((migration) => migration.state === 'pending')) {
      await this.receipts.dropAnchors(identityOf(this.store.place));
    }
    return { ...state, ...outcome };
  }
}

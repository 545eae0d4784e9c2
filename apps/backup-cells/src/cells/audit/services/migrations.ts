import { Service, type RequestOf, type ResponseOf } from '@cellwork/net';
import { AuditStore } from '../audit-store.js';
import { Checkpoints } from '../checkpoints.js';
import { RevertMigration, RunMigrations, ShowMigrations, type SchemaState } from '../contract.js';
import { Flusher } from '../flusher.js';
import { identityOf } from '../location.js';
import { Spool } from '../spool.js';

const anySchema = { anySchema: true };

async function stateOf(store: AuditStore, spool: Spool): Promise<SchemaState> {
  const { database, name: location } = store.location;
  const migrations = await store.use(({ schema }) => schema.show(), anySchema);
  return { database, location, migrations, waiting: await spool.waiting() };
}

@Service({ scope: 'publish', route: ShowMigrations })
export class MigrationsService {
  constructor(
    private readonly store: AuditStore,
    private readonly spool: Spool,
  ) {}

  handle(): Promise<SchemaState> {
    return stateOf(this.store, this.spool);
  }
}

@Service({ scope: 'publish', route: RunMigrations })
export class MigrateService {
  constructor(
    private readonly store: AuditStore,
    private readonly spool: Spool,
    private readonly flusher: Flusher,
  ) {}

  async handle(): Promise<ResponseOf<typeof RunMigrations>> {
    const outcome = await this.store.use(({ schema }) => schema.migrate(), anySchema);
    await this.flusher.flush();
    return { ...(await stateOf(this.store, this.spool)), ...outcome };
  }
}

@Service({ scope: 'publish', route: RevertMigration })
export class RevertService {
  constructor(
    private readonly store: AuditStore,
    private readonly spool: Spool,
    private readonly checkpoints: Checkpoints,
  ) {}

  async handle(
    body: RequestOf<typeof RevertMigration>,
  ): Promise<ResponseOf<typeof RevertMigration>> {
    const outcome = await this.store.use(({ schema }) => schema.revert(body.force), anySchema);
    const state = await stateOf(this.store, this.spool);
    if (outcome.reverted && state.migrations.every((migration) => migration.state === 'pending')) {
      await this.checkpoints.dropAnchors(identityOf(this.store.location));
    }
    return { ...state, ...outcome };
  }
}

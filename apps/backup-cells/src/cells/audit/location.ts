import { join } from 'node:path';
import type { Config } from '../../modules/config/config.js';

/** Where the log's database is. `name` is shown to the user, and holds no secret. */
export type DatabaseLocation =
  | { database: 'sqlite'; name: string }
  | { database: 'postgres'; name: string; url: string };

export function locationOf(config: Config): DatabaseLocation {
  const { url } = config.settings.audit;
  if (!url) return { database: 'sqlite', name: join(config.stateDir, 'audit.db') };
  const { host, pathname } = new URL(url);
  return { database: 'postgres', name: `postgres://${host}${pathname}`, url };
}

/** Like `name`, but the same when the state folder is moved. */
export function identityOf(location: DatabaseLocation): string {
  return location.database === 'sqlite' ? 'sqlite' : location.name;
}

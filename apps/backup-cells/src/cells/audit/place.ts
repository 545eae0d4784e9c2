import { join } from 'node:path';
import type { Config } from '../../modules/config/config.js';

/** Where the log is. `location` names it to the user, and holds no secret. */
export type Place =
  | { database: 'sqlite'; location: string }
  | { database: 'postgres'; location: string; url: string };

export function placeOf(config: Config): Place {
  const { url } = config.settings.audit;
  if (!url) return { database: 'sqlite', location: join(config.stateDir, 'audit.db') };
  const { host, pathname } = new URL(url);
  return { database: 'postgres', location: `postgres://${host}${pathname}`, url };
}

/** Like `location`, but the same when the state folder is moved. */
export function identityOf(place: Place): string {
  return place.database === 'sqlite' ? 'sqlite' : place.location;
}

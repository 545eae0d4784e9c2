import type { Session } from '../../../src/server/web/session.js';
import type { Params } from '../place.js';

export interface ViewProps {
  session: Session;
  params: Params;
}

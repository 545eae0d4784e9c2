import type { Route } from './contracts.js';
import { codeOf, STATUS_OF } from './failures.js';
import { baseStatus, type IRS } from './messages.js';
import type { Schema } from './schema.js';

/** The schema that an error's body must keep to. The framework's own failures have none. */
export function declaredErrorSchema(route: Route | undefined, irs: IRS): Schema | undefined {
  const schema = route?.errors?.[baseStatus(irs.status)];
  if (!schema) return undefined;
  const statuses: Record<string, number | undefined> = STATUS_OF;
  const code = codeOf(irs);
  return typeof code === 'string' && statuses[code] === irs.status ? undefined : schema;
}

import { declaredErrorSchema } from '../contracts-errors.js';
import type { Route } from '../contracts.js';
import { IRS } from '../messages.js';
import type { GatewayOptions } from './options.js';

/** An error as the client is to see it. */
export interface ShownError {
  readonly irs: IRS;
  /** Whether its body keeps to the route's `errors`. */
  readonly isDeclared: boolean;
  readonly contentType?: string | undefined;
}

export function showError(
  irs: IRS,
  route: Route | undefined,
  formatError: GatewayOptions['formatError'],
): ShownError {
  if (declaredErrorSchema(route, irs)) return { irs, isDeclared: true };
  const formatted = formatError?.(irs);
  if (formatted === undefined) return { irs, isDeclared: false };
  if (!(formatted instanceof IRS)) return { irs: irs.withBody(formatted), isDeclared: false };
  // An IRS that states no status has 200, which must not make a success of the error.
  const header = {
    ...irs.header,
    ...formatted.header,
    status: (formatted.ok ? irs : formatted).status,
  };
  const contentType = formatted.header['content-type'] as string | undefined;
  return { irs: formatted.withHeader(header), isDeclared: false, contentType };
}

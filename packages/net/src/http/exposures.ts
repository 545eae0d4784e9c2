import { parseAddress } from '../address.js';
import type { Route } from '../contracts.js';
import type { Dispatcher } from '../delivery/dispatcher.js';
import { checkKeys, NetError } from '../net-error.js';
import { type ExposedRoute, type GatewayOptions, METHODS } from './options.js';

/** A service at its method and path. */
export interface Exposure {
  readonly address: string;
  readonly route: Route | undefined;
  readonly method: string;
  /** One that starts with a colon is a parameter. */
  readonly segments: readonly string[];
  readonly public: boolean;
}

export interface Match {
  readonly exposure: Exposure;
  readonly parameters: [name: string, value: string][];
}

/** In the order in which they are tried: a fixed segment goes before a parameter. */
export function exposuresOf(dispatcher: Dispatcher, options: GatewayOptions): Exposure[] {
  const base = segmentsOf(options.basePath || '/');
  const taken = new Set<string>();
  const exposures = options.routes.map((entry) => {
    const isPlaced = typeof entry === 'object' && 'route' in entry;
    const exposure = expose(dispatcher, base, isPlaced ? entry : { route: entry });
    const shape = exposure.segments.map((segment) => (isParameter(segment) ? ':' : segment));
    const place = `${exposure.method} /${shape.join('/')}`;
    if (taken.has(place)) throw new NetError('INVALID_OPTION', `Two routes are at ${place}.`);
    taken.add(place);
    return exposure;
  });
  const rank = ({ segments }: Exposure): string => segments.map((s) => +isParameter(s)).join('');
  return exposures.sort((a, b) => rank(a).localeCompare(rank(b)));
}

/** Everything at this path, whatever its method. */
export function matchPath(exposures: readonly Exposure[], pathname: string): Match[] {
  let given: string[];
  try {
    given = pathname.replace(/\/$/, '').split('/').slice(1).map(decodeURIComponent);
  } catch {
    return [];
  }
  return exposures.flatMap((exposure) => {
    const { segments } = exposure;
    const fits = (segment: string, index: number): boolean =>
      isParameter(segment) ? given[index] !== '' : segment === given[index];
    if (segments.length !== given.length || !segments.every(fits)) return [];
    const parameters = segments.flatMap((segment, index): Match['parameters'] =>
      isParameter(segment) ? [[segment.slice(1), given[index]!]] : [],
    );
    return { exposure, parameters };
  });
}

export function isParameter(segment: string): boolean {
  return segment.startsWith(':');
}

export function segmentsOf(path: string): string[] {
  if (!/^\/[^\s?#]*$/.test(path)) {
    throw new NetError('INVALID_OPTION', `"${path}" is no path. Write it as /plans/:plan.`);
  }
  return path.split('/').filter(Boolean);
}

function expose({ directory, link }: Dispatcher, base: string[], entry: ExposedRoute): Exposure {
  const { route, method = 'POST', path } = entry;
  const address = typeof route === 'string' ? route : route?.name;
  const names = parseAddress(address);
  checkKeys(address, entry, ['route', 'method', 'path', 'public']);
  if (!METHODS.includes(method)) {
    throw new NetError('INVALID_OPTION', `${address}: the method must be ${METHODS.join(', ')}.`);
  }

  // The scope of a service on another node is checked there, at each call.
  const endpoint = directory.find(address);
  if (!endpoint && (!link || directory.cells.has(names[0]))) {
    throw new NetError('NOT_EXPOSABLE', `The gateway lists ${address}, which is no service.`);
  }
  if (endpoint && endpoint.scope !== 'publish') {
    throw new NetError(
      'NOT_EXPOSABLE',
      `The gateway lists ${address}, whose scope is ${endpoint.scope}. Only publish can be exposed.`,
    );
  }
  return {
    address,
    route: typeof route === 'string' ? endpoint?.route : route,
    method,
    segments: [...base, ...(path === undefined ? names : segmentsOf(path))],
    public: entry.public === true,
  };
}

import type { Application, Class, Logger } from '@cellwork/di';
import {
  Cell,
  createNetwork,
  IRQ,
  Sender,
  Service,
  type CellConfig,
  type Messenger,
  type Route,
  type ServiceHandler,
} from '@cellwork/net';
import { nats } from '@cellwork/net/nats';
import type { Settings } from '../../modules/config/schema/root.js';
import { offer } from './offer.js';

interface LinkOptions {
  fleet: NonNullable<Settings['fleet']>;
  node: string;
  logger: Logger;
  /** Fail where NATS cannot be reached, in place of trying for ever. */
  required?: boolean;
  /** The cells that answer other nodes. Without them, the link only asks. */
  cells?: () => Messenger;
}

/**
 * Joins the fleet with a network of its own, which holds nothing but relays for the offer. The
 * application's other services are thus out of reach, and the connection stays up through a reload.
 */
export function openLink({
  fleet,
  node,
  logger,
  required = false,
  cells,
}: LinkOptions): Promise<Application> {
  const { ca_file: caFile, cert_file: certFile, key_file: keyFile } = fleet;
  const transport = nats({
    servers: fleet.nats,
    prefix: fleet.name,
    node,
    required,
    user: fleet.user,
    pass: fleet.password,
    credsFile: fleet.creds_file,
    tls: caFile || certFile ? { caFile, certFile, keyFile } : undefined,
    // Named one by one, so that the broker's permissions can tell them apart.
    serve: cells ? offer : [],
  });
  const shutdown = { drain: 1000 };
  return createNetwork(cells ? relays(cells) : [], { transport, logger, shutdown, ambient: false });
}

function relays(cells: () => Messenger): CellConfig[] {
  const services = new Map<string, Record<string, Class<ServiceHandler>>>();
  for (const route of offer) {
    const [cell = '', service = ''] = route.name.split(':');
    services.set(cell, { ...services.get(cell), [service]: relay(route, cells) });
  }
  return [...services].map(([name, listen]) => {
    @Cell({ listen })
    class Relays {}
    return { name, driver: Relays };
  });
}

function relay(route: Route, cells: () => Messenger): Class<ServiceHandler> {
  @Service({ scope: 'publish', route })
  class Relay implements ServiceHandler {
    constructor(
      private readonly irq: IRQ,
      private readonly sender: Sender,
      private readonly signal: AbortSignal,
    ) {}

    handle() {
      const onProgress = (value: unknown) => this.sender.progress(value);
      return cells().call(route, this.irq.body, { signal: this.signal, onProgress });
    }
  }
  return Relay;
}

import { createToken } from '@cellwork/di';
import type { Network } from '@cellwork/net';

/** This process's line to the other nodes. */
export type Peers = Pick<Network, 'call' | 'nodes' | 'connected'>;

/** Its value gives the line as it is now, or nothing where the config has no `fleet`. */
export const FindPeers = createToken<() => Peers | undefined>('FindPeers');
export type FindPeers = () => Peers | undefined;

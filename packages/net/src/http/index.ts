export { createGateway } from './gateway.js';
export type { Gateway } from './gateway.js';
export { serve, toNodeHandler } from './node.js';
export type { RunningServer } from './node.js';
export type { GatewayOptions } from './options.js';

export { createGateway } from './gateway.js';
export type { Gateway } from './gateway.js';
export { serve, toNodeHandler } from './node.js';
export type { FetchHandler, RunningServer, ServeOptions } from './node.js';
export type { ExposedRoute, GatewayOptions, OpenApiOptions } from './options.js';

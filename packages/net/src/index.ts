export { clearNetwork, getResolvedCell, send } from './ambient.js';
export { ByteStream } from './byte-stream.js';
export { CellSender } from './cell-sender.js';
export { Cell, CellInfo, LOCAL_DRIVER } from './cells/cell.js';
export type { CellConfig, CellMeta, ResolvedCell } from './cells/cell.js';
export { addServiceProviders, addServiceProxies } from './cells/interceptors.js';
export { isService, Listener, Service } from './cells/service.js';
export type { ServiceHandler } from './cells/service.js';
export { defineEvent, defineRoute } from './contracts.js';
export type {
  ErrorOf,
  InputOf,
  NetEvent,
  ProgressOf,
  RequestOf,
  ResponseOf,
  Route,
} from './contracts.js';
export { NextHandler, requestValue } from './delivery/next-handler.js';
export type { RouteStats } from './delivery/stats.js';
export type { ErrorBody } from './failures.js';
export { IRQ, IRS } from './messages.js';
export type { RequestHeader, ResponseHeader } from './messages.js';
export type { CallOptions, Messenger, SendOptions } from './messenger.js';
export { NetError, NetErrorCode } from './net-error.js';
export { createNetwork, createNetwork as createNetWork, NetModule } from './net-module.js';
export type { NetworkOptions } from './network-options.js';
export { Network } from './network.js';
export { RequestContext } from './request-context.js';
export type { Schema } from './schema.js';
export { Sender } from './sender.js';
export { ServiceFactory } from './service-factory.js';
export type { TraceMessage } from './tracing.js';
export { transportListener } from './transport-listener.js';
export type { TransportContext, TransportListener } from './transport-listener.js';
export type { NodeInfo, Transport } from './wire/transport.js';

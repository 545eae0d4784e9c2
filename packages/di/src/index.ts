// First of all: compilers emit types only where Reflect.metadata exists.
import 'reflect-metadata';

export { Application } from './application.js';
export { checkApplication, createApplication } from './boot.js';
export { Container } from './container.js';
export { Inject, Injectable, isInjectable, Optional } from './decorators.js';
export type { InjectableDecorator } from './decorators.js';
export { DiError, DiErrorCode } from './errors.js';
export type { Graph } from './graph.js';
export type {
  BeforeApplicationShutdown,
  OnApplicationBootstrap,
  OnInit,
  OnModuleDestroy,
  OnModuleInit,
} from './hooks.js';
export { createLogger, Logger } from './logger.js';
export { Module } from './module.js';
export type { Export, ExtModule, Import, ModuleMeta } from './module.js';
export { ModuleRef } from './module-ref.js';
export type { Resolver } from './module-ref.js';
export type { ApplicationOptions } from './options.js';
export type { Override } from './overrides.js';
export { provide } from './providers.js';
export type { Cycle, Provider } from './providers.js';
export { addProxy, ProxyContext } from './proxy.js';
export type { ProxyConfig, ProxyHandler } from './proxy.js';
export type { RequestScope } from './scope.js';
export { createToken, forwardRef, optional } from './tokens.js';
export type { Class, Dependency, ForwardRef, InjectionToken, Token } from './tokens.js';

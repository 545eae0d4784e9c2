// First of all: compilers emit types only where Reflect.metadata exists.
import 'reflect-metadata';

export { Application } from './run/application.js';
export { checkApplication, createApplication } from './run/boot.js';
export { Container } from './run/container.js';
export { Inject, Injectable, isInjectable, Optional } from './declare/decorators.js';
export type { InjectableDecorator } from './declare/decorators.js';
export { DiError, DiErrorCode } from './errors.js';
export type { Graph } from './link/graph.js';
export type {
  BeforeApplicationShutdown,
  OnApplicationBootstrap,
  OnApplicationShutdown,
  OnInit,
  OnModuleDestroy,
  OnModuleInit,
} from './declare/hooks.js';
export { createDecorator } from './declare/discovery.js';
export type { DiscoverableDecorator } from './declare/discovery.js';
export type { Discovered } from './run/discover.js';
export { Logger } from './logging/logger.js';
export { createLogger } from './logging/standard-error.js';
export { Module } from './declare/module.js';
export type { Export, ExtModule, Import, ModuleMeta } from './declare/module.js';
export { ModuleRef } from './run/module-ref.js';
export type { Resolver } from './run/module-ref.js';
export type { ApplicationOptions } from './run/options.js';
export type { Override } from './link/overrides.js';
export { provide } from './declare/providers.js';
export type { ArgumentsOf, Cycle, Provider } from './declare/providers.js';
export { addProxy, ProxyContext } from './declare/proxy.js';
export type { ProxyConfig, ProxyHandler } from './declare/proxy.js';
export type { RequestScope, ScopeOptions } from './run/scope.js';
export { createToken, forwardRef, optional } from './declare/tokens.js';
export type { Class, Dependency, ForwardRef, InjectionToken, Token } from './declare/tokens.js';

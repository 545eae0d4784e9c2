// Nothing that this file leads to imports a module of Node's.
export { ByteStream } from '../byte-stream.js';
export { defineEvent, defineRoute } from '../contracts.js';
export type { ErrorOf, InputOf, ProgressOf, RequestOf, ResponseOf, Route } from '../contracts.js';
export { createClient } from './client.js';
export type { Client, ClientOptions } from './client.js';
export { HttpError } from './http-error.js';
export type { AsJson } from './json-types.js';

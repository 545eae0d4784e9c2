import { shared } from '../copies.js';
import type { Cycle } from './providers.js';
import type { ProxyConfig } from './proxy.js';

/** What `@Inject` and `@Optional` said of one parameter or property. */
export interface InjectionPoint {
  /** Tells `@Inject(undefined)`, the mark of a circular file import, from `@Inject()`. */
  named: boolean;
  token: unknown;
  optional: boolean;
  /** Standard decorators supply a setter, which also reaches `#private` fields. */
  set?: (instance: object, value: unknown) => void;
}

/** One use of a decorator that `createDecorator` made. */
export interface DecoratorUse {
  decorator: unknown;
  method: string | symbol | undefined;
  metadata: unknown;
}

/** What decorators recorded on one class, without its ancestors. */
export interface ClassRecord {
  injectable?: boolean;
  deps?: readonly unknown[];
  cycle?: Cycle;
  parameters?: (InjectionPoint | undefined)[];
  properties?: Map<string | symbol, InjectionPoint>;
  proxies?: ProxyConfig[];
  marks?: DecoratorUse[];
}

// A standard member decorator never sees its class. It shares only the metadata object with it,
// and tsc makes that object only where this symbol exists.
const METADATA = ((Symbol as { metadata?: symbol }).metadata ??= Symbol.for('Symbol.metadata'));

const records = shared('records', () => new WeakMap<object, ClassRecord>());

// Every record has this shape, so that reading one stays quick.
const BARE = shared<ClassRecord>('bare record', () => ({
  injectable: true,
  deps: undefined,
  cycle: undefined,
  parameters: undefined,
  properties: undefined,
  proxies: undefined,
  marks: undefined,
}));

/** The record to write to, for a class or for the metadata object of a class. */
export function recordFor(owner: object): ClassRecord {
  let record = records.get(owner);
  if (record && record !== BARE) return record;
  record = { ...BARE, injectable: record === BARE };
  records.set(owner, record);
  return record;
}

/** Records a bare `@Injectable()`. Classes that have nothing else share one record. */
export function markInjectable(type: object): void {
  const record = records.get(type);
  if (record) record.injectable = true;
  else records.set(type, BARE);
}

export function ownRecord(type: object): ClassRecord | undefined {
  return records.get(type);
}

/** What standard member decorators recorded for this very class. */
export function memberRecord(type: object): ClassRecord | undefined {
  return Object.hasOwn(type, METADATA) ? records.get(Reflect.get(type, METADATA)) : undefined;
}

/** The context that a standard decorator gets, as far as it is needed here. */
export interface StandardContext {
  readonly kind: string;
  readonly name: string | symbol | undefined;
  readonly metadata: object | undefined;
  readonly static?: boolean;
  readonly private?: boolean;
  readonly access?: { set?(instance: never, value: never): void };
}

export function isStandardContext(value: unknown): value is StandardContext {
  return (
    typeof value === 'object' &&
    value !== null &&
    Object.hasOwn(value, 'kind') &&
    Object.hasOwn(value, 'addInitializer')
  );
}

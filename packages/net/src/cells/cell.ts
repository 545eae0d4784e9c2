import { fileURLToPath } from 'node:url';
import { type Class, type Import, Module, type ModuleRef, type Provider } from '@cellwork/di';
import { checkKeys, NetError } from '../net-error.js';
import type { ServiceHandler } from './service.js';

/** The driver that handles a send which names none. */
export const LOCAL_DRIVER = 'local';

/** A path relative to the cell's file, or a `file:` URL. It is scanned with its subfolders. */
export type Folder = string | URL;

/** What `@Cell` takes: its services and listeners, and the rest of a module. */
export interface CellMeta {
  /**
   * The services: by name, in a list, or as the exported `@Service` classes of a folder. In a list,
   * each has the name of its route, or else of its class.
   */
  listen?:
    | Readonly<Record<string, Class<ServiceHandler>>>
    | readonly (Class<ServiceHandler> | Folder)[]
    | Folder;
  /** `@Listener` classes, and folders of them. */
  listeners?: readonly (Class<ServiceHandler> | Folder)[];
  /** Providers, and folders of `@Injectable` classes. */
  providers?: readonly (Provider | Folder)[];
  /** Classes that use the cell's providers, and that no other class injects. */
  consumers?: readonly Class[];
  /** Modules whose exports the cell's classes inject. */
  imports?: readonly Import[];
}

/** One cell of a network: its name and its class. */
export interface CellConfig<Data = unknown> {
  /**
   * The first half of its addresses, `Cell:Service`: 1 to 100 characters, no colon or white space.
   */
  name: string;
  /** A `@Cell` class, or several by name, of which a send may choose one. */
  driver: Class | Readonly<Record<string, Class>>;
  /**
   * A group of cells that may call each other's `space` services. Cells with no space share one.
   */
  space?: string | undefined;
  /** Yours; read it from `CellInfo`. */
  customData?: Data;
}

/** The cell that a service or a provider belongs to. Inject it. */
export class CellInfo<Data = unknown> {
  readonly name: string;
  readonly space: string | undefined;
  readonly customData: Data;

  constructor({ name, space, customData }: Omit<CellConfig<Data>, 'driver'>) {
    this.name = name;
    this.space = space;
    this.customData = customData as Data;
  }
}

/** A running cell, with its configuration and its drivers, as `network.getCell` gives it. */
export interface ResolvedCell extends CellInfo {
  readonly cellConfig: CellConfig;
  readonly drivers: ReadonlyMap<string, ResolvedDriver>;
}

export interface ResolvedDriver {
  /** The driver's module, with its providers. */
  readonly container: ModuleRef;
  /** Its services by name. */
  readonly listener: ReadonlyMap<string, Class<ServiceHandler>>;
}

export interface CellRecord extends CellMeta {
  /** The file that declares the cell, if it names folders and the stack trace tells. */
  readonly file: string | undefined;
}

const recorded = new WeakMap<object, CellRecord>();

/**
 * Marks a class as a cell: a module whose services are reached by messages, in this process or
 * another.
 *
 * @throws `NetError` `INVALID_OPTION` for an unknown key, or one that should be a list.
 *
 * @example
 * ```ts
 * @Cell({ listen: [Greeter], providers: [Users] })
 * class HelloCell {}
 *
 * await createNetwork([{ name: 'Hello', driver: HelloCell }]);
 * ```
 */
export function Cell(meta: CellMeta): (target: Class, context?: unknown) => void {
  checkKeys('@Cell', meta, ['listen', 'listeners', 'providers', 'consumers', 'imports']);
  for (const key of ['listeners', 'providers', 'consumers', 'imports'] as const) {
    if (meta[key] === undefined || Array.isArray(meta[key])) continue;
    throw new NetError('INVALID_OPTION', `"${key}" of @Cell must be a list: ${key}: [...].`);
  }
  const { listen, listeners = [], providers = [], consumers = [], imports = [] } = meta;
  const scans = [listen, listeners, providers].flat().some(isFolder);
  const file = scans ? fileOfCaller(Cell) : undefined;
  return (target) => {
    Module({
      imports,
      consumers,
      providers: providers.filter((each): each is Provider => !isFolder(each)),
    })(target);
    recorded.set(target, { ...meta, file });
  };
}

export function cellRecordOf(target: unknown): CellRecord | undefined {
  return typeof target === 'function' ? recorded.get(target) : undefined;
}

export function isFolder(value: unknown): value is Folder {
  return typeof value === 'string' || value instanceof URL;
}

/** Asks V8 for the call site itself: in a printed trace, spaces and brackets are ambiguous. */
function fileOfCaller(callee: (...args: never[]) => unknown): string | undefined {
  const { prepareStackTrace, stackTraceLimit } = Error;
  try {
    Error.prepareStackTrace = (_, sites) => sites;
    Error.stackTraceLimit = 1;
    const holder: { stack?: NodeJS.CallSite[] } = {};
    Error.captureStackTrace(holder, callee);
    const file = holder.stack?.[0]?.getFileName() ?? undefined;
    return file?.startsWith('file:') ? fileURLToPath(file) : file;
  } finally {
    Error.prepareStackTrace = prepareStackTrace;
    Error.stackTraceLimit = stackTraceLimit;
  }
}

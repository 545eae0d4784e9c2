import { DiError } from '../errors.js';
import type { LogTarget } from '../logging/adapters.js';
import type { Import } from '../declare/module.js';
import type { Override } from '../link/overrides.js';
import type { Provider } from '../declare/providers.js';

/** The options of `createApplication`. */
export interface ApplicationOptions<
  Overrides = readonly Override[],
  Providers = readonly Provider[],
> {
  /** Replacements for providers and modules. One that matches nothing is an error. */
  overrides?: Overrides;
  /** Providers that every module sees. */
  globalProviders?: Providers;
  /** Modules whose exports every module sees. */
  globalModules?: readonly Import[];
  /** Takes the place of the default logger, which writes to standard error. `console`, pino and winston will do. */
  logger?: LogTarget;
  /** Closes the application on these signals; `true` means SIGINT and SIGTERM. */
  shutdownSignals?: boolean | readonly NodeJS.Signals[];
  /** `false` creates everything and calls no start-up hook, for tools that only read from it. */
  init?: boolean;
  /** A hook or factory that takes longer is named in the log. In milliseconds. Default: 5 000. */
  slowHookMs?: number;
  /**
   * Milliseconds that `close` waits for open request scopes before it closes them. Default: 3 000.
   */
  closeTimeoutMs?: number;
}

/** The options of a `Container`, which has no boot. */
export type ContainerOptions = Pick<ApplicationOptions, 'logger' | 'slowHookMs' | 'closeTimeoutMs'>;

const isLogTarget = (value: unknown) =>
  ['error', 'warn', 'info', 'debug'].every((level) => typeof Object(value)[level] === 'function');

const isCatchable = (signal: unknown) =>
  typeof signal === 'string' &&
  signal in process.getBuiltinModule('node:os').constants.signals &&
  signal !== 'SIGKILL' &&
  signal !== 'SIGSTOP';

const RULES: Record<keyof ApplicationOptions, [string, (value: unknown) => boolean]> = {
  overrides: ['an array', Array.isArray],
  globalProviders: ['an array', Array.isArray],
  globalModules: ['an array', Array.isArray],
  logger: ['an object with the methods error, warn, info and debug', isLogTarget],
  shutdownSignals: [
    "a boolean, or an array of signals that can be caught, such as 'SIGTERM'",
    (value) => typeof value === 'boolean' || (Array.isArray(value) && value.every(isCatchable)),
  ],
  init: ['a boolean', (value) => typeof value === 'boolean'],
  slowHookMs: ['a number above 0', (value) => typeof value === 'number' && value > 0],
  closeTimeoutMs: ['a number, 0 or more', (value) => typeof value === 'number' && value >= 0],
};

export function checkOptions(options: object, allowed = Object.keys(RULES)): void {
  const fix = `Give an object with any of ${allowed.join(', ')}.`;
  if (typeof options !== 'object' || options === null) {
    throw new DiError('INVALID_OPTION', 'The options are not an object.', { fix });
  }
  for (const [key, value] of Object.entries(options)) {
    if (!allowed.includes(key)) {
      throw new DiError('INVALID_OPTION', `There is no option \`${key}\`.`, { fix });
    }
    const [wanted, isValid] = RULES[key as keyof ApplicationOptions];
    if (value === undefined || isValid(value)) continue;
    throw new DiError('INVALID_OPTION', `The option \`${key}\` is not valid.`, {
      fix: `Give ${wanted}.`,
    });
  }
}

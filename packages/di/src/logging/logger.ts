import { shareToken } from '../copies.js';

/**
 * The application's log. Injectable in every module; replace it with the `logger` option. Among the
 * details, an `Error` is logged with its stack, and a plain object gives fields.
 *
 * @example
 * ```ts
 * app.get(Logger).error('The payment failed', new Error('Declined'), { orderId: 7 });
 * ```
 */
export abstract class Logger {
  abstract critical(message: string, ...details: unknown[]): void;
  abstract error(message: string, ...details: unknown[]): void;
  abstract warn(message: string, ...details: unknown[]): void;
  abstract info(message: string, ...details: unknown[]): void;
  abstract debug(message: string, ...details: unknown[]): void;
}
shareToken(Logger, 'Logger');

export type Level = keyof Logger;

/** Makes a logger from a function that gives the method for each level. */
export function loggerOf(method: (level: Level) => Logger[Level]): Logger {
  return {
    critical: method('critical'),
    error: method('error'),
    warn: method('warn'),
    info: method('info'),
    debug: method('debug'),
  };
}

/** The application's log. Injectable in every module; replace it with the `logger` option. */
export abstract class Logger {
  abstract critical(message: string, ...details: unknown[]): void;
  abstract error(message: string, ...details: unknown[]): void;
  abstract warn(message: string, ...details: unknown[]): void;
  abstract info(message: string, ...details: unknown[]): void;
  abstract debug(message: string, ...details: unknown[]): void;
}

/** A logger that may lack `critical`, as `console` does. */
export type LogTarget = Omit<Logger, 'critical'> & Partial<Logger>;

const LEVELS = ['OFF', 'CRITICAL', 'ERROR', 'WARNING', 'INFO', 'DEBUG'];

/**
 * Makes a logger that writes to standard error.
 *
 * @param level OFF, CRITICAL, ERROR, WARNING, INFO or DEBUG, in any letter case. By default, the
 * environment variable `LOG_LEVEL`, or else INFO.
 */
export function createLogger(level: string | undefined = process.env.LOG_LEVEL): Logger {
  const wanted = level?.trim().toUpperCase() || 'INFO';
  const rank = LEVELS.indexOf(wanted === 'WARN' ? 'WARNING' : wanted);
  const threshold = rank < 0 ? LEVELS.indexOf('INFO') : rank;
  const writer = (name: string): Logger['info'] =>
    LEVELS.indexOf(name) > threshold
      ? () => {}
      : (message, ...details) => {
          const { format } = process.getBuiltinModule('node:util');
          const text = format('%s', message, ...details);
          process.stderr.write(`${new Date().toISOString()} ${name} ${text}\n`);
        };
  const logger = {
    critical: writer('CRITICAL'),
    error: writer('ERROR'),
    warn: writer('WARNING'),
    info: writer('INFO'),
    debug: writer('DEBUG'),
  };
  if (rank < 0) {
    logger.warn(
      `Log level ${JSON.stringify(level)} is not one of ${LEVELS.join(', ')}; using INFO.`,
    );
  }
  return logger;
}

export function toLogger(target: LogTarget): Logger {
  if (target.critical) return target as Logger;
  return {
    critical: (...args) => target.error(...args),
    error: (...args) => target.error(...args),
    warn: (...args) => target.warn(...args),
    info: (...args) => target.info(...args),
    debug: (...args) => target.debug(...args),
  };
}

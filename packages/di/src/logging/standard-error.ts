import { renameReserved, toEntry, toJsonValue, util } from './entry.js';
import { loggerOf } from './logger.js';
import type { Logger } from './logger.js';

const LEVELS = ['OFF', 'CRITICAL', 'ERROR', 'WARNING', 'INFO', 'DEBUG'];

/**
 * Makes a logger that writes to standard error.
 *
 * @param level OFF, CRITICAL, ERROR, WARNING, INFO or DEBUG, in any letter case. By default, the
 * environment variable `LOG_LEVEL`, or else INFO.
 * @param options `format: 'json'` writes one object on each line. By default, the environment
 * variable `LOG_FORMAT`, or else `'text'`.
 *
 * @example
 * ```ts
 * await createApplication(Root, { logger: createLogger('INFO', { format: 'json' }) });
 * ```
 */
export function createLogger(
  level: string | undefined = process.env.LOG_LEVEL,
  options: { format?: 'text' | 'json' } = {},
): Logger {
  const wanted = level?.trim().toUpperCase() || 'INFO';
  const rank = LEVELS.indexOf(wanted === 'WARN' ? 'WARNING' : wanted);
  const threshold = rank < 0 ? LEVELS.indexOf('INFO') : rank;
  const format = (options.format ?? process.env.LOG_FORMAT)?.trim().toLowerCase() || 'text';
  const line = format === 'json' ? jsonLine : textLine;
  const logger = loggerOf((method) => {
    const name = method === 'warn' ? 'WARNING' : method.toUpperCase();
    if (LEVELS.indexOf(name) > threshold) return () => {};
    return (message, ...details) => void process.stderr.write(`${line(name, message, details)}\n`);
  });
  if (rank < 0) {
    logger.warn(
      `Log level ${JSON.stringify(level)} is not one of ${LEVELS.join(', ')}; using INFO.`,
    );
  }
  if (format !== 'json' && format !== 'text') {
    logger.warn(`Log format ${JSON.stringify(format)} is neither text nor json; using text.`);
  }
  return logger;
}

// By default, fields are spread over several lines once they pass 80 columns.
const ONE_LINE = { breakLength: Infinity };

function textLine(level: string, message: string, details: unknown[]): string {
  const text =
    details.length > 0 ? util().formatWithOptions(ONE_LINE, '%s', message, ...details) : message;
  return `${new Date().toISOString()} ${level} ${typeof text === 'string' ? text : util().format('%s', text)}`;
}

function jsonLine(level: string, text: string, details: unknown[]): string {
  const { message, error, fields } = toEntry(text, details);
  const own = { time: new Date().toISOString(), level, message, ...(error && { err: error }) };
  return JSON.stringify(toJsonValue({ ...own, ...renameReserved(Object.keys(own), fields) }));
}

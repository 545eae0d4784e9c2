import type { Logger } from '@cellwork/di';
import type { Config } from '../config/config.js';
import { logLevels, parseLevel, type LogLevel } from '../config/schema/logging.js';
import { messageOf } from '../errors/failure.js';
import { bodyOf, entryOf, lineOf, type Entry } from './entry.js';
import { appendLine } from './rotated-file.js';
import { openSyslog } from './syslog.js';

interface Output {
  level: LogLevel;
  write(entry: Entry): void;
}

/**
 * Makes the logger that a config asks for. It masks the config's secrets, and never throws.
 *
 * @param fallback The level on standard error where neither LOG_LEVEL nor the config gives one.
 */
export function createLogger(config: Config, fallback: LogLevel = 'INFO'): Logger {
  const { level, format, file, syslog } = config.settings.log;
  const redact = (text: string) => config.secrets.redact(text);
  const standardError: Output = {
    level: parseLevel(config.env['LOG_LEVEL'] ?? '') ?? level ?? fallback,
    write: (entry) => process.stderr.write(`${lineOf(entry, format)}\n`),
  };

  /** Tells of an output's first fault. Later lines are still tried. */
  const complaint = (name: string) => {
    let isTold = false;
    return (error: unknown) => {
      if (isTold || !takes(standardError, 'WARNING')) return;
      isTold = true;
      const message = `Logging to ${name} failed: ${messageOf(error)}`;
      standardError.write(entryOf('WARNING', message, [], redact));
    };
  };

  const outputs = [standardError];
  if (file) {
    const write = (entry: Entry) => appendLine(file, lineOf(entry, file.format ?? format));
    outputs.push({
      level: file.level ?? level ?? 'INFO',
      write: guarded(write, complaint(file.path)),
    });
  }
  if (syslog) {
    const complain = complaint('syslog');
    const send = openSyslog(syslog, complain);
    const isJson = (syslog.format ?? format) === 'json';
    const write = (entry: Entry) => send(entry, isJson ? lineOf(entry, 'json') : bodyOf(entry));
    outputs.push({ level: syslog.level ?? level ?? 'INFO', write: guarded(write, complain) });
  }

  const method = (name: Entry['level']): Logger['info'] => {
    const takers = outputs.filter((output) => takes(output, name));
    return (message, ...details) => {
      if (takers.length === 0) return;
      const entry = entryOf(name, message, details, redact);
      for (const output of takers) output.write(entry);
    };
  };
  return {
    critical: method('CRITICAL'),
    error: method('ERROR'),
    warn: method('WARNING'),
    info: method('INFO'),
    debug: method('DEBUG'),
  };
}

function takes(output: Output, level: LogLevel): boolean {
  return logLevels.indexOf(level) <= logLevels.indexOf(output.level);
}

function guarded(write: Output['write'], onError: (error: unknown) => void): Output['write'] {
  return (entry) => {
    try {
      write(entry);
    } catch (error) {
      onError(error);
    }
  };
}

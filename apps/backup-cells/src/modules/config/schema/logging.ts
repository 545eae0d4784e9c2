import { z } from 'zod';
import type { Fields } from './fields.js';

export const logLevels = ['OFF', 'CRITICAL', 'ERROR', 'WARNING', 'INFO', 'DEBUG'] as const;
export type LogLevel = (typeof logLevels)[number];

const format = z.enum(['text', 'json'], 'must be text or json.');
export type LogFormat = z.infer<typeof format>;

/** By their numbers in RFC 5424. */
export const facilities = {
  user: 1,
  daemon: 3,
  cron: 9,
  local0: 16,
  local1: 17,
  local2: 18,
  local3: 19,
  local4: 20,
  local5: 21,
  local6: 22,
  local7: 23,
};
type Facility = keyof typeof facilities;

export function parseLevel(text: string): LogLevel | undefined {
  const name = text.trim().toUpperCase();
  return logLevels.find((level) => level === (name === 'WARN' ? 'WARNING' : name));
}

export function logSettings(f: Fields) {
  const level = () =>
    f
      .parsed((text) => {
        const known = parseLevel(text);
        if (known) return known;
        throw new Error(`must be one of ${logLevels.join(', ').toLowerCase()}.`);
      })
      .optional();
  const own = {
    level: level().describe('Default: log.level, or else info.'),
    format: format.optional().describe('Default: log.format.'),
  };

  const file = f.section({
    path: f.path().describe('The file. Several processes can share it.'),
    max_size: f
      .size()
      .refine((size) => !(size < 1024), 'must be 1K or more.')
      .default(10 * 1024 ** 2)
      .describe('The size at which it is rotated. Default: 10M.'),
    keep: f.integer(0, 1000).default(5).describe('How many rotated files are kept. Default: 5.'),
    ...own,
  });

  const names = Object.keys(facilities) as Facility[];
  const syslog = f.section({
    address: f
      .parsed((text) => {
        const isUdp = text.startsWith('udp://') && URL.canParse(text) && new URL(text).hostname;
        if (isUdp || text === 'local' || text.startsWith('/')) return text;
        throw new Error("must be local, a socket's absolute path, or udp://HOST:PORT.");
      })
      .default('local')
      .describe("`local`, a socket's path, or `udp://HOST:PORT`. Default: local."),
    facility: z
      .enum(names, `must be one of ${names.join(', ')}.`)
      .default('daemon')
      .describe('Default: daemon.'),
    ...own,
  });

  return {
    log: f
      .section({
        level: level().describe(
          'off, critical, error, warning, info or debug. LOG_LEVEL beats it on standard error. ' +
            'Default there: info for a server, and warning for other commands.',
        ),
        format: format.default('text').describe('text or json. Default: text.'),
        file: file.optional().describe('Also log to a rotated file.'),
        syslog: syslog.optional().describe('Also log to syslog.'),
      })
      .prefault({})
      .describe("The program's own log, which always goes to standard error."),
  };
}

import type { Logger } from '@cellwork/di';

/** A logger that stays while a reload changes where its lines go. */
export class ReloadableLogger implements Logger {
  constructor(public target: Logger) {}

  critical: Logger['critical'] = (...line) => this.target.critical(...line);
  error: Logger['error'] = (...line) => this.target.error(...line);
  warn: Logger['warn'] = (...line) => this.target.warn(...line);
  info: Logger['info'] = (...line) => this.target.info(...line);
  debug: Logger['debug'] = (...line) => this.target.debug(...line);
}

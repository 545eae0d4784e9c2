import { createToken, Logger, Module, provide } from '@cellwork/di';
import { Config } from '../config/config.js';
import { ConfigModule } from '../config/config.module.js';

const UNMASKED = createToken<Logger>("the application's logger");

// A module of its own, since in LoggingModule the token Logger means the masked one.
@Module({ providers: [{ token: UNMASKED, useExisting: Logger }], exports: [UNMASKED] })
class ApplicationLoggerModule {}

/** Exports a `Logger` that masks the config's secrets, whichever logger the application was given. */
@Module({
  imports: [ConfigModule, ApplicationLoggerModule],
  providers: [provide({ token: Logger, deps: [UNMASKED, Config], useFunc: masked })],
  exports: [Logger],
})
export class LoggingModule {}

function masked(logger: Logger, { secrets }: Config): Logger {
  const method =
    (level: 'critical' | 'error' | 'warn' | 'info' | 'debug'): Logger['info'] =>
    (message, ...details) =>
      logger[level](secrets.redact(message), ...details);
  return {
    critical: method('critical'),
    error: method('error'),
    warn: method('warn'),
    info: method('info'),
    debug: method('debug'),
  };
}

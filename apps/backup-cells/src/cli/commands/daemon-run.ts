import { once } from 'node:events';
import { loadConfig } from '../../modules/config/load.js';
import { entriesOf } from '../../modules/config/schedules.js';
import { isLoopback } from '../../modules/config/schema/address.js';
import { Daemon } from '../../server/daemon/daemon.js';
import { trimWhenQuiet } from '../../server/daemon/memory.js';
import { pageLink } from '../../server/web/page.js';
import type { Invocation } from '../invocation.js';

export async function daemon(invocation: Invocation): Promise<void> {
  const { signal } = invocation;
  // The signals are taken first, so that one which comes during the start is not lost.
  const starting = invocation.config().then((config) => Daemon.start(config));
  const when = (act: (running: Daemon) => unknown) => () => void starting.then(act, () => {});
  const reload = async () => loadConfig((await invocation.config()).file);
  const interrupt = when((running) => running.interrupt());
  invocation.onHangUp(when((running) => running.reload(reload)));
  // Ctrl-C reaches restic too, so there is nothing to wait for. A second SIGTERM ends the wait.
  process.on('SIGINT', interrupt).once('SIGTERM', () => process.on('SIGTERM', interrupt));

  const running = await starting;
  invocation.defer(() => running.stop());
  invocation.defer(trimWhenQuiet());
  const config = await invocation.config();
  const { url, token, logger } = running;
  logger.info(`The daemon is running, at ${url}`);
  if (entriesOf(config, '').length === 0) logger.warn('The config has no schedule.');
  if (!isLoopback(config.settings.daemon.listen?.host ?? 'localhost')) {
    logger.warn('Files and the token cross the network unencrypted. Use a tunnel or a TLS proxy.');
  }
  // A service's output goes to a log, where no token belongs.
  const link = pageLink(url, token);
  invocation.print({ url: link, token }, () => (process.stdout.isTTY ? link : ''));
  if (!signal.aborted) await once(signal, 'abort');
}

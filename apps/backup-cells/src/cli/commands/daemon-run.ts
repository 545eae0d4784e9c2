import { once } from 'node:events';
import { Logger } from '@cellwork/di';
import { JobQueue } from '../../cells/schedule/job-queue.js';
import { loadConfig } from '../../modules/config/load.js';
import { entriesOf } from '../../modules/config/schedules.js';
import { isLoopback } from '../../modules/config/schema/address.js';
import { startDaemon } from '../../server/daemon/daemon.module.js';
import { Reloader } from '../../server/daemon/reloader.js';
import { WebServer } from '../../server/daemon/web-server.js';
import { pageLink } from '../../server/web/token.js';
import type { Invocation } from '../invocation.js';

export async function daemon(invocation: Invocation): Promise<void> {
  const { signal } = invocation;
  // The signals are taken first, so that one which comes during the start is not lost.
  const starting = invocation.config().then(async (config) => {
    const app = await startDaemon(config);
    // Looked up now, since the signals may come while the application closes.
    return { app, jobs: app.get(JobQueue), reloader: app.get(Reloader) };
  });
  const when = (act: (daemon: Awaited<typeof starting>) => unknown) => () =>
    void starting.then(act, () => {});
  const reload = async () => loadConfig((await invocation.config()).file);
  const interrupt = when(({ jobs }) => jobs.interrupt());
  invocation.onHangUp(when(({ reloader }) => reloader.reload(reload)));
  // Ctrl-C reaches restic too, so there is nothing to wait for. A second SIGTERM ends the wait.
  process.on('SIGINT', interrupt).once('SIGTERM', () => process.on('SIGTERM', interrupt));

  const { app } = await starting;
  invocation.defer(() => app.close());
  const config = await invocation.config();
  const { url, token } = app.get(WebServer);
  const logger = app.get(Logger);
  logger.info(`The daemon is running, at ${url}`);
  if (entriesOf(config, '').length === 0) logger.warn('The config has no schedule.');
  if (!isLoopback(config.settings.daemon.listen?.host ?? 'localhost')) {
    logger.warn('Files and the token cross the network unencrypted. Use a tunnel or a TLS proxy.');
  }
  // A service's output goes to a log, where no token belongs.
  const link = pageLink(url, token);
  invocation.print({ url: link, token }, () => (process.stdout.isTTY ? link : ''));
  if (!signal.aborted) await once(signal, 'abort');
  logger.info('Stopping.');
}

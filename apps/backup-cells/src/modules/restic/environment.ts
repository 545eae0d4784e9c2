import type { Repository } from '../config/config.js';
import { backendOf } from '../config/schema/location.js';
import type { Environment } from '../text/expand.js';
import type { Variables } from './process.js';
import { withoutSecretParameters } from './rclone.js';
import type { ResticVersion } from './version.js';

// These describe the machine. All else is dropped: an inherited RESTIC_PASSWORD_FILE, for one,
// would beat the repository's own password.
const inherited =
  /^(PATH|HOME|USER|LOGNAME|TMPDIR|TZ|LANG|LC_\w+|XDG_\w+|SSH_AUTH_SOCK|SSL_CERT_(FILE|DIR)|GOMAXPROCS|GOGC|GOMEMLIMIT|(https?|no)_proxy|(HTTPS?|NO)_PROXY)$/;

export function machineVariables(env: Environment): Variables {
  const kept = Object.entries(env).filter(([name, value]) => value && inherited.test(name));
  return Object.fromEntries(kept) as Variables;
}

/** Secrets go in the environment, because any user can read a process's arguments. */
export function repositoryVariables(repository: Repository, password?: string): Variables {
  const { location, variables } = withoutSecretParameters(repository.location);
  const features = [repository.env['RESTIC_FEATURES'], repository.warm_up && 's3-restore'];
  const enabled = features.filter(Boolean).join(',');
  return {
    ...repository.env,
    ...(enabled ? { RESTIC_FEATURES: enabled } : {}),
    ...variables,
    RESTIC_REPOSITORY: location,
    ...(password === undefined ? {} : { RESTIC_PASSWORD: password }),
  };
}

export function repositoryFlags(repository: Repository, version: ResticVersion): string[] {
  const { connections, pack_size, compression, limit_upload, limit_download, warm_up } = repository;
  if (compression === 'fastest' || compression === 'better') {
    version.require(`compression: ${compression}`);
  }
  if (warm_up) version.require('warm_up');
  return [
    connections && `--option=${backendOf(repository.location)}.connections=${connections}`,
    pack_size && `--pack-size=${Math.round(pack_size / 2 ** 20)}`,
    compression && `--compression=${compression}`,
    limit_upload && `--limit-upload=${Math.ceil(limit_upload / 1024)}`,
    limit_download && `--limit-download=${Math.ceil(limit_download / 1024)}`,
    warm_up && '--option=s3.enable-restore=true',
    warm_up?.days && `--option=s3.restore-days=${warm_up.days}`,
    warm_up?.timeout && `--option=s3.restore-timeout=${warm_up.timeout}ms`,
    warm_up?.tier && `--option=s3.restore-tier=${warm_up.tier}`,
    ...repository.options,
  ].filter((flag) => typeof flag === 'string');
}

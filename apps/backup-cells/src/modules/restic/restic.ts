import { Injectable } from '@cellwork/di';
import { Config, type Repository } from '../config/config.js';
import { saveListing } from '../state/listings.js';
import { machineVariables } from './environment.js';
import { readPassword } from './password.js';
import { runRestic } from './process.js';
import { ResticRepository, type Watcher } from './repository.js';
import { ResticVersion } from './version.js';

/** The installed restic. Only this folder knows its flags, versions and output. */
@Injectable()
export class Restic {
  constructor(private readonly config: Config) {}

  /** Asked each time, since restic may be upgraded under a running daemon. */
  async version(): Promise<ResticVersion> {
    const program = this.config.settings.restic;
    let output = '';
    await runRestic(program, machineVariables(this.config.env), {
      args: ['version'],
      onLine: (line) => void (output ||= line),
    });
    return ResticVersion.parse(output, program);
  }

  /** Gets ready to run restic on a repository. It does not touch the repository yet. */
  async open(repository: Repository, watcher: Watcher = {}): Promise<ResticRepository> {
    const [version, password] = await Promise.all([
      this.version(),
      readPassword(repository, this.config, watcher.signal),
    ]);
    return new ResticRepository(this.config, repository, password, version, {
      ...watcher,
      onListed: (snapshots) => saveListing(this.config.stateDir, repository, snapshots),
    });
  }
}

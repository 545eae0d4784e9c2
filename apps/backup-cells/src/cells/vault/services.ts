import { Service, type RequestOf } from '@cellwork/net';
import { Authorize, ReloadVault, StartVault, StopVault } from './contract.js';
import { RunningVault } from './running-vault.js';

@Service({ scope: 'publish', route: StartVault })
export class StartService {
  constructor(private readonly vault: RunningVault) {}

  async handle() {
    return { url: await this.vault.start() };
  }
}

@Service({ scope: 'publish', route: ReloadVault })
export class ReloadService {
  constructor(private readonly vault: RunningVault) {}

  handle() {
    return this.vault.reload();
  }
}

@Service({ scope: 'publish', route: StopVault })
export class StopService {
  constructor(private readonly vault: RunningVault) {}

  handle() {
    return this.vault.stop();
  }
}

@Service({ scope: 'private', route: Authorize })
export class AuthorizeService {
  constructor(private readonly vault: RunningVault) {}

  handle(body: RequestOf<typeof Authorize>) {
    return this.vault.grantOf(body.user);
  }
}

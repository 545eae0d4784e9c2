import type { Class } from '@cellwork/di';
import { Cell } from '@cellwork/net';
import { StateModule } from '../../modules/state/state.module.js';
import { RunningVault, vaultSettings, type VaultSettings } from './running-vault.js';
import { AuthorizeService, ReloadService, StartService, StopService } from './services.js';

/**
 * The REST server, a part that stands alone and can be skipped: see README.md in this folder.
 * `isRecorded` passes its events to the Audit and Hooks cells.
 */
export async function vaultCell(settings: VaultSettings, isRecorded: boolean): Promise<Class> {
  const recording = isRecorded ? await import('./recording.js') : undefined;

  @Cell({
    imports: recording ? [StateModule] : [],
    providers: [{ token: vaultSettings, useValue: settings }, RunningVault],
    listen: [StartService, ReloadService, StopService, AuthorizeService],
    listeners: recording ? [recording.AuditEvent, recording.RaiseHooks] : [],
  })
  class VaultCell {}
  return VaultCell;
}

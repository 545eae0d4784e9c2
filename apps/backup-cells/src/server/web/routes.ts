import type { Route } from '@cellwork/net';
import { BackupSizes, ListRuns, RunCalendar, ShowRun } from '../../cells/audit/contract.js';
import * as browse from '../../cells/browse/contract.js';
import { GetFleet } from '../../cells/fleet/contract.js';
import { CancelJob, GetSchedule, StartJob } from '../../cells/schedule/contract.js';
import { ListSnapshots } from '../../cells/snapshots/contract.js';
import { GetStatus } from '../../cells/status/contract.js';
import type { Config } from '../../modules/config/config.js';
import type { Session } from './session.js';

/** A selection can name hundreds of thousands of files. */
const withSelection = <R extends Route>(route: R): R => ({
  ...route,
  http: { maxBodyBytes: 16 * 2 ** 20 },
});

const reading = {
  'Browse:Series': browse.ListSeries,
  'Browse:List': browse.ListFolder,
  'Browse:Search': browse.Search,
  'Browse:Versions': browse.ListVersions,
  'Browse:Diff': browse.Diff,
  'Browse:Space': browse.MeasureSpace,
  'Browse:Freed': browse.MeasureFreed,
  'Browse:FolderSizes': browse.MeasureFolders,
  'Browse:SnapshotSizes': browse.MeasureSnapshots,
  'Browse:Select': withSelection(browse.SaveSelection),
};

/** These write nothing until `daemon.restore_to` names a folder. */
const restoring = {
  'Browse:Restores': browse.ListRestores,
  'Browse:StartRestore': withSelection(browse.StartRestore),
  'Browse:CancelRestore': browse.CancelRestore,
};

const history = {
  'Status:Get': GetStatus,
  'Audit:List': ListRuns,
  'Audit:Show': ShowRun,
  'Audit:Calendar': RunCalendar,
  'Audit:Sizes': BackupSizes,
  'Snapshots:List': ListSnapshots,
  'Browse:Plan': browse.DescribePlan,
  'Browse:NextForget': browse.PreviewForget,
};

const control = {
  'Schedule:Get': GetSchedule,
  'Schedule:Start': StartJob,
  'Schedule:Cancel': CancelJob,
  'Fleet:Status': GetFleet,
};

/** All that the page may send. Its calls are typed from this. */
export type PageRoutes = typeof reading & typeof restoring & typeof history & typeof control;

export function pageRoutes(session: Session): Route[] {
  return Object.values({
    ...reading,
    ...restoring,
    ...(session.history && history),
    ...(session.daemon && control),
  });
}

/** The cells that answer those routes where there is no daemon. */
export function pageCells(config: Config): string[] {
  return [
    'Browse',
    ...(config.plans().length > 0 ? ['Audit', 'Status', 'Snapshots', 'Forget'] : []),
    ...(config.settings.daemon.restore_to.length > 0 ? ['Audit', 'Hooks'] : []),
  ];
}

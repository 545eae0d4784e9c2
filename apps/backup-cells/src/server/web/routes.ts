import type { Route } from '@cellwork/net';
import { BackupSizes, ListRuns, RunCalendar, ShowRun } from '../../cells/audit/contract.js';
import * as browse from '../../cells/browse/contract.js';
import { GetFleet } from '../../cells/fleet/contract.js';
import { CancelJob, GetSchedule, StartJob } from '../../cells/schedule/contract.js';
import { GetStatus } from '../../cells/status/contract.js';
import type { Session } from './session.js';

const reading = {
  'Browse:Series': browse.ListSeries,
  'Browse:List': browse.ListFolder,
  'Browse:Search': browse.Search,
  'Browse:Versions': browse.ListVersions,
  'Browse:Diff': browse.Diff,
  'Browse:Space': browse.MeasureSpace,
  'Browse:Freed': browse.MeasureFreed,
};

const history = {
  'Status:Get': GetStatus,
  'Audit:List': ListRuns,
  'Audit:Show': ShowRun,
  'Audit:Calendar': RunCalendar,
  'Audit:Sizes': BackupSizes,
};

const control = {
  'Schedule:Get': GetSchedule,
  'Schedule:Start': StartJob,
  'Schedule:Cancel': CancelJob,
  'Fleet:Status': GetFleet,
};

/** All that the page may send. Its calls are typed from this. */
export type PageRoutes = typeof reading & typeof history & typeof control;

export function pageRoutes(session: Session): Route[] {
  return Object.values({
    ...reading,
    ...(session.history && history),
    ...(session.daemon && control),
  });
}

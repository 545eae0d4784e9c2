import type { Route } from '@cellwork/net';
import { BackupSizes, ListRuns, RunCalendar, ShowRun } from '../cells/audit/contract.js';
import * as browse from '../cells/browse/contract.js';
import { GetStatus } from '../cells/status/contract.js';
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

/** All that the page may send. Its calls are typed from this. */
export type PageRoutes = typeof reading & typeof history;

export function pageRoutes({ plans }: Session): Route[] {
  return Object.values({ ...reading, ...(plans.length > 0 && history) });
}

import { ListRuns, ShowRun } from '../../cells/audit/contract.js';
import { GetFleet } from '../../cells/fleet/contract.js';
import { CancelJob, FollowJob, GetSchedule, StartJob } from '../../cells/schedule/contract.js';
import { GetStatus } from '../../cells/status/contract.js';

export const apiBase = '/api/v1';

/** All of the JSON API. Nothing here takes a path, a command or a secret. */
export const apiRoutes = [
  { route: GetStatus, method: 'GET', path: '/status' },
  { route: GetSchedule, method: 'GET', path: '/schedule' },
  { route: StartJob, method: 'POST', path: '/jobs' },
  { route: FollowJob, method: 'GET', path: '/jobs/:id' },
  { route: CancelJob, method: 'POST', path: '/jobs/:id/cancel' },
  { route: ListRuns, method: 'GET', path: '/runs' },
  { route: ShowRun, method: 'GET', path: '/runs/:id' },
  { route: GetFleet, method: 'GET', path: '/fleet' },
] as const;

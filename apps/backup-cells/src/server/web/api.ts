import { ListRuns, ShowRun } from '../../cells/audit/contract.js';
import { GetFleet } from '../../cells/fleet/contract.js';
import { CancelJob, FollowJob, GetSchedule, StartJob } from '../../cells/schedule/contract.js';
import { GetStatus } from '../../cells/status/contract.js';

/**
 * All of the daemon's JSON API. Nothing here takes a path, a command or a secret. The cells that
 * other programs embed state no `http`, so their routes get a place here.
 */
export const apiRoutes = [
  { route: GetStatus, method: 'GET', path: '/api/v1/status' },
  GetSchedule,
  StartJob,
  FollowJob,
  CancelJob,
  { route: ListRuns, method: 'GET', path: '/api/v1/runs' },
  { route: ShowRun, method: 'GET', path: '/api/v1/runs/:id' },
  GetFleet,
] as const;

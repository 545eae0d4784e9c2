import type { Route } from '@cellwork/net';
import { DescribeNode } from '../cells/fleet/contract.js';
import { RepositoryExists, UnlockRepository } from '../cells/repository/contract.js';
import { CancelJob, FollowJob, GetSchedule, StartJob } from '../cells/schedule/contract.js';
import { ListSnapshots } from '../cells/snapshots/contract.js';
import { GetStatus } from '../cells/status/contract.js';

/** All that a node answers over NATS. Nothing here takes a path, a command or a secret. */
export const offer: readonly Route[] = [
  DescribeNode,
  GetStatus,
  GetSchedule,
  StartJob,
  FollowJob,
  CancelJob,
  RepositoryExists,
  UnlockRepository,
  { ...ListSnapshots, request: ListSnapshots.request.omit({ path: true }) },
];

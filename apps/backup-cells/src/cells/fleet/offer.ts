import type { Route } from '@cellwork/net';
import { RepositoryExists, UnlockRepository } from '../repository/contract.js';
import { CancelJob, FollowJob, GetSchedule, StartJob } from '../schedule/contract.js';
import { ListSnapshots } from '../snapshots/contract.js';
import { GetStatus } from '../status/contract.js';
import { DescribeNode } from './contract.js';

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

import { createToken } from '@cellwork/di';
import type { ProgressOf } from '@cellwork/net';
import type { Due, FollowJob, Job, JobResult, Order } from './contract.js';

/** The daemon, as its cell sees it. The cells are booted anew at each reload, and it is not. */
export interface Desk {
  due(): Due[];
  list(): Job[];
  start(order: Order): Job;
  follow(
    id: string,
    report: (value: ProgressOf<typeof FollowJob>) => void,
    signal: AbortSignal,
  ): Promise<JobResult>;
  cancel(id: string): Job;
}

export const Desk = createToken<Desk>('Desk');

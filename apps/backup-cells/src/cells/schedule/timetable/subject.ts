import type { Order, Subject } from '../contract.js';

export function subjectOf(order: Order): Subject {
  return {
    task: order.task,
    plan: 'plan' in order ? order.plan : null,
    repository: ('repository' in order && order.repository) || null,
  };
}

/** Such as `run docs` or `prune local`. */
export function labelOf({ task, plan, repository }: Subject): string {
  return `${task} ${plan ?? repository}`;
}

import { checkCount, checkDuration, checkKeys } from '../net-error.js';

/** How a durable listener takes its events. */
export interface DurableOptions {
  /** How many times an event is tried before it becomes a dead letter. Default: 10. */
  attempts?: number;
  /** The first delay of the exponential backoff, in milliseconds. Default: 1 000. */
  delay?: number;
  /** The longest delay, in milliseconds. Default: 60 000. */
  maxDelay?: number;
  /** How many events all replicas together handle at once. Only 1, the default, keeps their order. */
  concurrency?: number;
}

export function durableSettings(given: true | DurableOptions): Required<DurableOptions> {
  const options = given === true ? {} : given;
  checkKeys('durable', options, ['attempts', 'delay', 'maxDelay', 'concurrency']);
  const { attempts = 10, delay = 1_000, maxDelay = 60_000, concurrency = 1 } = options;
  checkCount('durable.attempts', attempts, 1);
  checkDuration('durable.delay', delay);
  checkDuration('durable.maxDelay', maxDelay);
  checkCount('durable.concurrency', concurrency, 1);
  return { attempts, delay, maxDelay, concurrency };
}

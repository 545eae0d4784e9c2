import { defineEvent } from '@cellwork/net';
import { runRecord } from './record.js';

/** Emitted once a run's record is final and has been handed to the audit log. */
export const RunFinished = defineEvent('Run:Finished', runRecord);

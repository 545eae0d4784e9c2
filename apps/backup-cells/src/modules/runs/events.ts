import { defineEvent } from '@cellwork/net';
import { z } from 'zod';
import { runRecord } from '../records/run-record.js';

/** Emitted once a run's record is final and has been handed to the audit log. */
export const RunFinished = defineEvent('Run:Finished', runRecord);

/** Emitted once the audit log has a record that is no operation's, and that changes a status. */
export const StatusChanged = defineEvent('Status:Changed', z.object({}));

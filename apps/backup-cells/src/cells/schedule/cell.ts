import { Cell } from '@cellwork/net';
import { Cancel, Follow, Get, Start } from './services.js';

/** The way to a daemon's schedules and jobs. Only a daemon boots it. */
@Cell({ listen: { Get, Start, Follow, Cancel } })
export class ScheduleCell {}

import { Cell } from '@cellwork/net';
import { Hooks } from './hooks.js';
import { Notices } from './notices/notices.js';
import { Deliver, Discard, List, Test } from './notices/services.js';
import { End, PipelineEnd, PipelineStart, Raise, Start } from './services.js';

/** Runs the user's commands, and sends notices, when something starts, ends or goes wrong. */
@Cell({
  providers: [Hooks, Notices],
  listen: { Start, End, PipelineStart, PipelineEnd, Raise, List, Deliver, Discard, Test },
})
export class HooksCell {}

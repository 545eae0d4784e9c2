import { Cell } from '@cellwork/net';
import { PipelineLog } from './log.js';
import { Run } from './run.js';
import { Scripts } from './scripts.js';
import { Steps } from './steps.js';

/** Runs a plan's steps in order, from a list in the config or from a script. */
@Cell({ providers: [Steps, Scripts, PipelineLog], listen: { Run } })
export class PipelineCell {}

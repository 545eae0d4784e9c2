import { Cell } from '@cellwork/net';
import { ViewerModule } from '../shared/viewer.js';
import { RemoveComments, SweepComments } from './cleanup.js';
import { Comments } from './comments.js';
import * as services from './services.js';

@Cell({
  imports: [ViewerModule],
  providers: [Comments],
  listen: [...Object.values(services), SweepComments],
  listeners: [RemoveComments],
})
export class CommentsCell {}

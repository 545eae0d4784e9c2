import { Cell } from '@cellwork/net';
import { ViewerModule } from '../shared/viewer.js';
import { Articles } from './articles.js';
import * as reading from './reading.js';
import * as writing from './writing.js';

@Cell({
  imports: [ViewerModule],
  providers: [Articles],
  listen: [...Object.values(reading), ...Object.values(writing)],
})
export class ArticlesCell {}

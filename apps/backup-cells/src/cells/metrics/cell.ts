import { Cell } from '@cellwork/net';
import { Exposition } from './exposition.js';
import { Get, RewriteTextFile, TextFile, WriteTextFile } from './services.js';

@Cell({
  providers: [Exposition, TextFile],
  listen: { Get },
  listeners: [WriteTextFile, RewriteTextFile],
})
export class MetricsCell {}

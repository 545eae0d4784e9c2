import { Cell } from '@cellwork/net';
import { ViewerModule } from '../shared/viewer.js';
import * as accounts from './accounts.js';
import * as profiles from './profiles.js';
import { Users } from './users.js';

@Cell({
  imports: [ViewerModule],
  providers: [Users],
  listen: [...Object.values(accounts), ...Object.values(profiles)],
})
export class UsersCell {}

import { Cell } from '@cellwork/net';
import { ConfigModule } from '../../modules/config/config.module.js';
import { Asset, Index } from './assets.js';
import { Download, Link } from './download.js';
import { SessionService } from './session.js';

/** What the web UI needs beside the other cells' routes. Each contract here states its `http`. */
@Cell({ imports: [ConfigModule], listen: [Index, Asset, SessionService, Link, Download] })
export class WebCell {}

import { createToken } from '@cellwork/di';

/** What `daemon` and `browse` each tell the web server. */
export interface WebSettings {
  token: string;
  /** Names that the web UI answers to, beside localhost, its addresses and the machine's name. */
  allowedHosts: readonly string[];
  /** The network has the daemon's cells too. */
  isDaemon: boolean;
}

export const WebSettings = createToken<WebSettings>('WebSettings');

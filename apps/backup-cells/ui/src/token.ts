import { stored } from './stored.js';

// Not a cookie: that would also go to every other server on this host, whatever its port.
// One proxy may serve several machines' pages, each below its own path.
export const token = stored(`backup-cells.token${location.pathname.replace(/^\/$/, '')}`);

/** The token in a link, or the text itself. */
export function tokenIn(text: string): string {
  const [, inLink] = /#token=(\S+)/.exec(text) ?? [];
  return inLink ? new URLSearchParams(`token=${inLink}`).get('token')! : text.trim();
}

/** Keeps the token of the link that opened the page out of the address bar and of bookmarks. */
export function takeTokenFromAddress(): void {
  if (!location.hash.startsWith('#token=')) return;
  const given = tokenIn(location.hash);
  history.replaceState(null, '', '#/');
  token.set(given);
}

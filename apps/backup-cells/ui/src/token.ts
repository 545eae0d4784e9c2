import { stored } from './stored.js';

// Not a cookie: that would also go to every other server on this host, whatever its port.
export const token = stored('backup-cells.token');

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

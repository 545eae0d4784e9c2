import { token } from './token.js';

/** The server itself has refused the token. */
export class TokenRefused extends Error {
  override readonly message = 'The token is missing or wrong.';
}

/** A proxy wants its own login, which only a load of the whole page can show. */
export class ProxyLogin extends Error {
  override readonly message =
    'A proxy in front of backup-cells asks you to sign in. Reload the page to do so.';
}

interface ErrorBody {
  err?: unknown;
  message?: string;
  errs?: { src: string; err: string }[];
}

const noAnswer = 'The server does not answer. Is backup-cells still running?';

/** Sends the token, and turns each kind of refusal into an error that the user can act on. */
export async function authorizedFetch(request: Request): Promise<Response> {
  const sent = token.get() ?? '';
  if (!/^[ -~]+$/.test(sent)) throw new TokenRefused();
  // Authorization may be taken by the proxy's login.
  request.headers.set('x-backup-cells-token', sent);
  const response = await fetch(request, { redirect: 'manual' }).catch((error: unknown) => {
    throw request.signal.aborted ? error : new Error(noAnswer);
  });
  const { ok, status, type, headers } = response;
  // The server neither redirects nor answers a call with HTML.
  const isPage = headers.get('content-type')?.startsWith('text/html');
  if (type === 'opaqueredirect' || (ok && isPage)) throw new ProxyLogin();
  if (ok) return response;

  const body: ErrorBody = Object(await response.json().catch(() => ({})));
  if (typeof body.err !== 'string') throw proxyError(status);
  if (status === 401) throw new TokenRefused();
  const details = body.errs?.map(({ src, err }) => `${src}: ${err}`).join('\n');
  const fallback = `The server answered ${status} ${body.err}. Its log says more.`;
  throw new Error(body.message ?? details ?? fallback);
}

function proxyError(status: number): Error {
  if ([401, 403, 407].includes(status)) return new ProxyLogin();
  if (status === 502 || status === 503) return new Error(noAnswer);
  const hint = status === 413 ? ' The selection is too large for it: select less at a time.' : '';
  return new Error(`A proxy in front of backup-cells answered ${status}.${hint}`);
}

import { createHmac } from 'node:crypto';
import { sameSecret } from './guard.js';

/** Long enough to resume a download the next morning. */
const lifeSeconds = 24 * 3600;

export interface Target {
  repository: string;
  snapshot: string;
  path: string;
}

export function targetOf(query: URLSearchParams): Target {
  return {
    repository: query.get('repository') ?? '',
    snapshot: query.get('snapshot') ?? 'latest',
    path: query.get('path') ?? '/',
  };
}

/**
 * The query of a link to one download. A browser sends no header with a download, and it keeps the
 * address in its history, so the link carries a signature for that one target and not the token.
 */
export function signLink(target: Target, token: string, now = Date.now()): URLSearchParams {
  const expires = String(Math.floor(now / 1000) + lifeSeconds);
  return new URLSearchParams({ ...target, expires, signature: sign(target, expires, token) });
}

export function isSigned(query: URLSearchParams, token: string, now = Date.now()): boolean {
  const expires = query.get('expires') ?? '';
  const expected = sign(targetOf(query), expires, token);
  return sameSecret(query.get('signature') ?? '', expected) && Number(expires) * 1000 > now;
}

function sign({ repository, snapshot, path }: Target, expires: string, token: string): string {
  const message = JSON.stringify(['download', repository, snapshot, path, expires]);
  return createHmac('sha256', token).update(message).digest('base64url');
}

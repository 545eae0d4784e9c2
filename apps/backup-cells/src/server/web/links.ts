import { createHmac } from 'node:crypto';
import { z } from 'zod';
import { sameSecret } from './token.js';

/** Long enough to resume a download the next morning. */
const lifeSeconds = 24 * 3600;

export const target = z.object({
  repository: z.string().default(''),
  snapshot: z.string().default('latest'),
  path: z.string().default('/'),
  selection: z.string().optional(),
});
export type Target = z.infer<typeof target>;

export const link = target.extend({
  expires: z.string().default(''),
  signature: z.string().default(''),
});

/**
 * The query of a link to one download. A browser sends no header with a download, and it keeps the
 * address in its history, so the link carries a signature for that one target and not the token.
 */
export function signLink(wanted: Target, token: string, now = Date.now()): URLSearchParams {
  const expires = String(Math.floor(now / 1000) + lifeSeconds);
  return new URLSearchParams({ ...wanted, expires, signature: sign(wanted, expires, token) });
}

export function isSigned(given: z.infer<typeof link>, token: string): boolean {
  const { expires, signature } = given;
  return sameSecret(signature, sign(given, expires, token)) && Number(expires) * 1000 > Date.now();
}

function sign(
  { repository, snapshot, path, selection }: Target,
  expires: string,
  token: string,
): string {
  const fields = ['download', repository, snapshot, path, expires];
  if (selection !== undefined) fields.push(selection);
  return createHmac('sha256', token).update(JSON.stringify(fields)).digest('base64url');
}

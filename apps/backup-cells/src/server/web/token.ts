import { createHash, randomBytes, timingSafeEqual } from 'node:crypto';
import { existsSync } from 'node:fs';
import type { IncomingMessage } from 'node:http';
import { join } from 'node:path';
import type { Config } from '../../modules/config/config.js';
import { Failure, type FailureCode } from '../../modules/errors/failure.js';
import { replaceFile } from '../../modules/state/json-file.js';
import { readTextFile } from '../../modules/text/decode.js';

export const newToken = () => randomBytes(24).toString('base64url');

export async function readToken(file: string, code: FailureCode): Promise<string> {
  const token = (await readTextFile(file, 'the token file')).trim();
  if (/^[!-~]{16,512}$/.test(token)) return token;
  throw new Failure(code, `${file} must hold one token: 16 to 512 ASCII characters, no spaces.`);
}

/** One that the daemon makes is kept, so that links outlive a restart. */
export async function daemonToken(config: Config): Promise<string> {
  const given = config.settings.daemon.token_file;
  const file = given ?? join(config.stateDir, 'daemon', 'token');
  if (!given && !existsSync(file)) await replaceFile(file, `${newToken()}\n`);
  const token = await readToken(file, 'config');
  config.secrets.add(token);
  return token;
}

/** A proxy with a login of its own takes `Authorization`, so the token has a second header. */
export function acceptTokenHeader(
  { headers }: IncomingMessage,
  _: unknown,
  next: () => void,
): void {
  const token = headers['x-backup-cells-token'];
  if (token) headers.authorization = `Bearer ${token}`;
  next();
}

export function sameSecret(a: string, b: string): boolean {
  const digest = (text: string) => createHash('sha256').update(text).digest();
  return timingSafeEqual(digest(a), digest(b));
}

/** The link that opens the web UI. A browser sends a fragment to no server, so no log gets it. */
export function pageLink(url: string, token: string): string {
  return `${url.replace(/\/$/, '')}/#token=${encodeURIComponent(token)}`;
}

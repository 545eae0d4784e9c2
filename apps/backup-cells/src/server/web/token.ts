import { randomBytes } from 'node:crypto';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { Config } from '../../modules/config/config.js';
import { Failure } from '../../modules/errors/failure.js';
import { replaceFile } from '../../modules/state/json-file.js';
import { readTextFile } from '../../modules/text/decode.js';

/** The token for HTTP. One that the daemon makes is kept, so that links outlive a restart. */
export async function loadToken(config: Config): Promise<string> {
  const given = config.settings.daemon.token_file;
  const file = given ?? join(config.stateDir, 'daemon', 'token');
  if (!given && !existsSync(file)) {
    await replaceFile(file, `${randomBytes(24).toString('base64url')}\n`);
  }
  const token = (await readTextFile(file, 'the token file')).trim();
  config.secrets.add(token);
  if (/^[!-~]{16,512}$/.test(token)) return token;
  throw new Failure(
    'config',
    `${file} must hold one token: 16 to 512 ASCII characters, no spaces.`,
  );
}

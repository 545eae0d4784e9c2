import { createHmac, randomBytes } from 'node:crypto';
import { readTextFile } from '../../../modules/text/decode.js';
import { HttpError } from '../http/http-error.js';
import type { VaultLogger } from '../log.js';
import { watchFiles, type Watched } from '../watched-files.js';
import { FairQueue } from './fair-queue.js';
import { parseHtpasswd } from './htpasswd.js';
import { verifyPassword } from './password-hash.js';

const maxWaitingChecks = 256;
const maxPasswordBytes = 1024;

export function watchHtpasswd(
  file: string,
  logger: VaultLogger,
): Promise<Watched<Map<string, string>>> {
  const load = async () => {
    const { hashes, problems } = parseHtpasswd(await readTextFile(file, 'the password file'), file);
    for (const problem of problems) logger.warn(problem);
    if (hashes.size === 0) logger.warn(`${file} has no usable user, so nobody can log in.`);
    return hashes;
  };
  return watchFiles([file], load, logger);
}

/** Checks passwords one at a time, which leaves the thread pool's other threads to transfers. */
export class Passwords {
  readonly #hashes: Watched<Map<string, string>>;
  readonly #queue = new FairQueue(maxWaitingChecks);
  readonly #key = randomBytes(32);
  /** For each user, the digest of the last good password. It is void once the hash changes. */
  readonly #accepted = new Map<string, string>();
  readonly #checking = new Map<string, Promise<boolean>>();

  constructor(hashes: Watched<Map<string, string>>) {
    this.#hashes = hashes;
  }

  async check(user: string, password: Buffer, client: string): Promise<boolean> {
    if (password.length > maxPasswordBytes) return false;
    if (this.#accepted.get(user) === this.#digestOf(user, password)) return true;

    await this.#hashes.refresh();
    const digest = this.#digestOf(user, password);
    const stored = this.#hashes.value.get(user);
    // restic opens several connections at once; they share one check.
    let result = this.#checking.get(digest);
    if (!result) {
      result = this.#queue.add(client, () => this.#verify(password, stored));
      if (!result) throw new HttpError(429, 'too many logins from this address are waiting');
      result = result.finally(() => this.#checking.delete(digest));
      this.#checking.set(digest, result);
    }
    if (!(await result)) return false;
    this.#accepted.set(user, digest);
    return true;
  }

  async #verify(password: Buffer, stored: string | undefined): Promise<boolean> {
    if (stored !== undefined) return verifyPassword(password, stored);
    // An unknown user costs as much as a known one, so that timing gives no names away.
    const [decoy] = this.#hashes.value.values();
    if (decoy !== undefined) await verifyPassword(password, decoy);
    return false;
  }

  /** Keyed with a secret, so the time that comparing two digests takes tells a client nothing. */
  #digestOf(user: string, password: Buffer): string {
    const entry = `${user}:${this.#hashes.value.get(user) ?? ''}:`;
    return createHmac('sha256', this.#key).update(entry).update(password).digest('base64');
  }
}

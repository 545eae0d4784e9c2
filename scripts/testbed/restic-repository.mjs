import { createCipheriv, createHash, randomBytes, scryptSync } from 'node:crypto';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

const CHEAP_SCRYPT = { N: 128, r: 1, p: 1 };
/** Any irreducible polynomial of degree 53 serves. */
const CHUNKER_POLYNOMIAL = '3da3358b4dc173';

/**
 * Writes an empty restic repository, like `restic init`, but with a key that opens at once: restic
 * tunes its own keys to cost half a second of CPU at every start.
 *
 * @param {string} folder
 * @param {string} password
 * @param {{ version?: 1 | 2 }} [options]
 * @returns {{ id: string }}
 */
export function createRepository(folder, password, { version = 2 } = {}) {
  for (const part of ['data', 'index', 'keys', 'locks', 'snapshots']) {
    mkdirSync(join(folder, part), { recursive: true });
  }
  const master = randomBytes(64);
  const salt = randomBytes(64);
  const [encrypt, k, r] = splitKey(master).map((part) => part.toString('base64'));
  const userKey = scryptSync(password, salt, 64, CHEAP_SCRYPT);
  const keyFile = JSON.stringify({
    created: new Date().toISOString(),
    username: 'test',
    hostname: 'test',
    kdf: 'scrypt',
    ...CHEAP_SCRYPT,
    salt: salt.toString('base64'),
    data: seal(userKey, { mac: { k, r }, encrypt }).toString('base64'),
  });
  const id = randomBytes(32).toString('hex');
  const config = seal(master, { version, id, chunker_polynomial: CHUNKER_POLYNOMIAL });
  writeFileSync(join(folder, 'config'), config, { flag: 'wx' });
  writeFileSync(join(folder, 'keys', createHash('sha256').update(keyFile).digest('hex')), keyFile);
  return { id };
}

/** @type {(key: Buffer) => [encrypt: Buffer, k: Buffer, r: Buffer]} */
const splitKey = (key) => [key.subarray(0, 32), key.subarray(32, 48), key.subarray(48)];

/**
 * @param {Buffer} key
 * @param {object} value
 */
function seal(key, value) {
  const [encrypt, k, r] = splitKey(key);
  const iv = randomBytes(16);
  const sealed = createCipheriv('aes-256-ctr', encrypt, iv).update(JSON.stringify(value));
  const s = createCipheriv('aes-128-ecb', k, null).update(iv);
  return Buffer.concat([iv, sealed, poly1305(r, s, sealed)]);
}

/** @param {Uint8Array} bytes */
const littleEndian = (bytes) => bytes.reduceRight((sum, byte) => (sum << 8n) | BigInt(byte), 0n);

/**
 * RFC 8439, section 2.5. Node has none, and the test bed must load before any package is installed.
 *
 * @param {Buffer} r
 * @param {Buffer} s
 * @param {Buffer} message
 */
function poly1305(r, s, message) {
  const factor = littleEndian(r) & 0x0ffffffc0ffffffc0ffffffc0fffffffn;
  let sum = 0n;
  for (let at = 0; at < message.length; at += 16) {
    const block = littleEndian(Uint8Array.of(...message.subarray(at, at + 16), 1));
    sum = ((sum + block) * factor) % (2n ** 130n - 5n);
  }
  const tag = BigInt.asUintN(128, sum + littleEndian(s));
  return Buffer.from(tag.toString(16).padStart(32, '0'), 'hex').reverse();
}

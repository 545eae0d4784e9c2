import { scrypt } from 'node:crypto';
import { z } from 'zod';
import { Damage } from './damage.js';
import { parseJson } from './json.js';
import { type Key, unseal } from './seal.js';

/** restic aims at 60 MiB and half a second, which is about 2^20 steps. */
const maxMemory = 256 * 2 ** 20;
const maxSteps = 2 ** 25;

const bytes = z.base64().transform((text) => Buffer.from(text, 'base64'));
const bytesOfLength = (length: number) => bytes.refine((value) => value.length === length);
const positive = z.int().positive();

const keyFile = z.object({
  kdf: z.literal('scrypt'),
  N: positive.refine((cost) => cost > 1 && Number.isInteger(Math.log2(cost))),
  r: positive,
  p: positive,
  salt: bytes,
  data: bytes,
});
export type KeyFile = z.infer<typeof keyFile>;

const masterKey = z.object({
  encrypt: bytesOfLength(32),
  mac: z.object({ k: bytesOfLength(16), r: bytesOfLength(16) }),
});

/** A key file is not authenticated, so whoever holds the storage chooses what it asks for. */
export function parseKeyFile(json: Buffer): KeyFile {
  const { data: file } = keyFile.safeParse(parseJson(json));
  if (!file) throw new Damage('it is not an scrypt key file');
  const { N, r, p } = file;
  if (128 * r * (N + p) > maxMemory + 2 ** 20) {
    throw new Damage('it asks for more than 256 MiB of memory');
  }
  if (N * r * p > maxSteps) throw new Damage('it asks for too much work');
  if (N >= 2 ** (16 * r)) throw new Damage('scrypt does not allow its parameters');
  return file;
}

/** The master key, or nothing if the password is not this file's. */
export async function unlock(file: KeyFile, password: string): Promise<Key | undefined> {
  const { N, r, p, salt, data } = file;
  const derived = await new Promise<Buffer>((resolve, reject) => {
    scrypt(password, salt, 64, { N, r, p, maxmem: 2 * maxMemory }, (error, key) =>
      error ? reject(error) : resolve(key),
    );
  });
  const key = {
    encrypt: derived.subarray(0, 32),
    k: derived.subarray(32, 48),
    r: derived.subarray(48),
  };
  let json: Buffer;
  try {
    json = unseal(key, data);
  } catch {
    return undefined;
  }
  return parseMasterKey(json);
}

export function parseMasterKey(json: Buffer): Key {
  const { data: key } = masterKey.safeParse(parseJson(json));
  if (!key) throw new Damage('it holds no master key');
  // Copies: a small Buffer shares its memory with others, and all of that would go to a worker.
  return {
    encrypt: new Uint8Array(key.encrypt),
    k: new Uint8Array(key.mac.k),
    r: new Uint8Array(key.mac.r),
  };
}

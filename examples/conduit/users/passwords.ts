import { randomBytes, scrypt, timingSafeEqual } from 'node:crypto';
import { promisify } from 'node:util';

const derive = promisify<string, string, number, Buffer>(scrypt);

export async function hashPassword(password: string): Promise<string> {
  const salt = randomBytes(16).toString('hex');
  return `${salt}:${(await derive(password.normalize(), salt, 32)).toString('hex')}`;
}

/** Takes as long for an unknown user, whose hash is `undefined`. */
export async function isPassword(password: string, hash: string | undefined): Promise<boolean> {
  const [salt = '', expected] = hash?.split(':') ?? [];
  const actual = await derive(password.normalize(), salt, 32);
  return expected !== undefined && timingSafeEqual(actual, Buffer.from(expected, 'hex'));
}

import { hash, timingSafeEqual } from 'node:crypto';
import { apr1 } from './apr1.js';

/** The most that `htpasswd` makes. Each step doubles the time, and 17 already takes seconds. */
const maxCost = 17;
const newCost = 10;

const bcryptForm = /^\$2[aby]\$(\d\d)\$[./A-Za-z0-9]{53}$/;
const shaForm = /^\{SHA\}[+/A-Za-z0-9]{27}=$/;
const apr1Form = /^\$apr1\$([^$]{0,8})\$[./A-Za-z0-9]{22}$/;

const otherForms: [RegExp, string][] = [
  [/^$/, 'it is empty'],
  [/^(\$2[aby]\$|\{SHA\}|\$apr1\$)/, 'it is cut short or damaged'],
  [/^\$5\$/, 'SHA-256 crypt is not supported'],
  [/^\$6\$/, 'SHA-512 crypt is not supported'],
  [/^[${]/, 'its scheme is not supported'],
];

/** Why a stored hash can never match, or undefined if it can. Never quotes the hash. */
export function hashProblem(stored: string): string | undefined {
  const cost = bcryptForm.exec(stored)?.[1];
  if (cost !== undefined) {
    const isUsable = Number(cost) >= 4 && Number(cost) <= maxCost;
    return isUsable ? undefined : `its bcrypt cost is not between 4 and ${maxCost}`;
  }
  if (shaForm.test(stored) || apr1Form.test(stored)) return undefined;
  const known = otherForms.find(([form]) => form.test(stored));
  return known?.[1] ?? 'plain text and DES crypt are not supported';
}

/** bcrypt runs off the main thread. */
export async function verifyPassword(password: Buffer, stored: string): Promise<boolean> {
  if (bcryptForm.test(stored)) return (await import('@node-rs/bcrypt')).verify(password, stored);
  const salt = apr1Form.exec(stored)?.[1];
  const computed =
    salt === undefined ? `{SHA}${hash('sha1', password, 'base64')}` : await apr1(password, salt);
  return timingSafeEqual(hash('sha256', computed, 'buffer'), hash('sha256', stored, 'buffer'));
}

export async function hashPassword(password: string): Promise<string> {
  return (await import('@node-rs/bcrypt')).hash(password, newCost);
}

import { hash } from 'node:crypto';
import { setImmediate as yieldTurn } from 'node:timers/promises';

const alphabet = './0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz';
const byteGroups = [[0, 6, 12], [1, 7, 13], [2, 8, 14], [3, 9, 15], [4, 10, 5], [11]];
const nothing = Buffer.alloc(0);

const md5 = (...parts: Buffer[]) => hash('md5', Buffer.concat(parts), 'buffer');

/** Apache's MD5 scheme, the default of `htpasswd`. It pauses often, so that transfers go on. */
export async function apr1(password: Buffer, saltText: string): Promise<string> {
  const salt = Buffer.from(saltText);
  const filler = Buffer.alloc(password.length, md5(password, salt, password));
  const lengthBits: number[] = [];
  for (let rest = password.length; rest > 0; rest >>= 1)
    lengthBits.push(rest & 1 ? 0 : password[0]!);
  let digest = md5(password, Buffer.from('$apr1$'), salt, filler, Buffer.from(lengthBits));

  for (let round = 0; round < 1000; round++) {
    if (round % 100 === 0) await yieldTurn();
    const [first, last] = round % 2 ? [password, digest] : [digest, password];
    digest = md5(first, round % 3 ? salt : nothing, round % 7 ? password : nothing, last);
  }

  const encoded = byteGroups.flatMap((group) => {
    const bits = group.reduce((sum, index) => sum * 256 + digest[index]!, 0);
    return Array.from({ length: group.length + 1 }, (_, at) => alphabet[(bits >> (6 * at)) & 63]);
  });
  return `$apr1$${saltText}$${encoded.join('')}`;
}

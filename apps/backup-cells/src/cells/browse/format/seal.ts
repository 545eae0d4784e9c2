import { createCipheriv, createDecipheriv, timingSafeEqual } from 'node:crypto';
import { poly1305 } from '@noble/ciphers/_poly1305.js';
import { Damage } from './damage.js';

/** An AES-256 key, and the two halves of a Poly1305-AES key. */
export interface Key {
  encrypt: Uint8Array;
  k: Uint8Array;
  r: Uint8Array;
}

const ivBytes = 16;
const macBytes = 16;
export const sealOverhead = ivBytes + macBytes;

/** `sealed` is an IV, a ciphertext and a MAC. The MAC is checked before anything is decrypted. */
export function unseal(key: Key, sealed: Uint8Array): Buffer {
  if (sealed.length < sealOverhead) throw new Damage('it is cut short');
  const iv = sealed.subarray(0, ivBytes);
  const ciphertext = sealed.subarray(ivBytes, -macBytes);
  const mask = createCipheriv('aes-128-ecb', key.k, null).update(iv);
  const mac = poly1305(ciphertext, Buffer.concat([key.r, mask]));
  if (!timingSafeEqual(mac, sealed.subarray(-macBytes))) throw new Damage('its MAC is wrong');
  return createDecipheriv('aes-256-ctr', key.encrypt, iv).update(ciphertext);
}

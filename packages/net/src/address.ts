import { NetError } from './net-error.js';

/** `Cell:Service`. */
export type Address = `${string}:${string}`;

const NAME = /^[^\s:\p{Cc}\p{Cs}]{1,100}$/u;
const RULE = 'A name has 1 to 100 characters, and no colon or white space.';

export function isName(name: unknown): name is string {
  return typeof name === 'string' && NAME.test(name);
}

export function checkName(kind: string, name: unknown): void {
  if (!isName(name)) {
    throw new NetError('INVALID_NAME', `${show(name)} cannot name a ${kind}. ${RULE}`);
  }
}

/** The two names in an address, or `undefined` if it is none. */
export function splitAddress(address: unknown): [cell: string, service: string] | undefined {
  if (typeof address !== 'string') return undefined;
  const colon = address.indexOf(':');
  const cell = address.slice(0, colon);
  const service = address.slice(colon + 1);
  return colon > 0 && isName(cell) && isName(service) ? [cell, service] : undefined;
}

export function parseAddress(address: unknown): [cell: string, service: string] {
  const names = splitAddress(address);
  if (names) return names;
  throw new NetError('INVALID_NAME', `${show(address)} is not of the form Cell:Name. ${RULE}`);
}

function show(value: unknown): string {
  return typeof value === 'string' ? JSON.stringify(value) : String(value);
}

import { inspect } from 'node:util';
import { TypeOrmError } from './errors.js';

/** Node's timers fire at once when given more than this. */
const MAX_TIMER = 2 ** 31 - 1;

export function invalidOption(name: string, wanted: string, value: unknown): TypeOrmError {
  return new TypeOrmError('INVALID_OPTION', `${name} must be ${wanted}, not ${inspect(value)}.`);
}

export function checkDuration(name: string, value: unknown, least = 1): void {
  if (value === undefined) return;
  if (typeof value === 'number' && value >= least && value <= MAX_TIMER) return;
  throw invalidOption(name, `from ${least} to ${MAX_TIMER} milliseconds`, value);
}

export function checkCount(name: string, value: unknown, least = 1): void {
  if (value === undefined || (Number.isSafeInteger(value) && (value as number) >= least)) return;
  throw invalidOption(name, `a whole number from ${least}`, value);
}

export function checkChoice(name: string, value: unknown, choices: readonly unknown[]): void {
  if (value === undefined || choices.includes(value)) return;
  throw invalidOption(name, `one of ${choices.join(', ')}`, value);
}

export function checkKeys(name: string, options: object, keys: readonly string[]): void {
  if (typeof options !== 'object' || options === null) {
    throw invalidOption(`The options of ${name}`, 'an object', options);
  }
  for (const key of Object.keys(options)) checkChoice(`An option of ${name}`, key, keys);
}

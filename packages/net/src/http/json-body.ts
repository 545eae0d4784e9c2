import { failure } from '../failures.js';
import type { IRS } from '../messages.js';
import { messageOf } from '../net-error.js';
import { decodeText } from '../text.js';

/** Throws an IRS. */
export function parseJson(source: Uint8Array | string, maxDepth: number): unknown {
  let value: unknown;
  try {
    value = JSON.parse(typeof source === 'string' ? source : textOf(source));
  } catch (error) {
    throw invalid(`The body is not JSON: ${messageOf(error)}`);
  }
  return checkNesting(value, maxDepth);
}

export function textOf(bytes: Uint8Array): string {
  if (Buffer.isBuffer(bytes)) {
    // Nearly every body is plain UTF-8, which this decodes in a fraction of the time.
    const text = bytes.toString();
    if (text.charCodeAt(0) !== 0xfeff && !text.includes('\uFFFD')) return text;
  }
  return decodeText(bytes);
}

/** Gives the value back, unless it is too deep or has the key `__proto__`. */
export function checkNesting(body: unknown, maxDepth: number): unknown {
  let level = isContainer(body) ? [body] : [];
  for (let depth = 1; level.length > 0; depth++) {
    if (depth > maxDepth) throw invalid(`The body is nested more than ${maxDepth} deep`);
    const below: Container[] = [];
    for (const value of level) {
      if (Array.isArray(value)) {
        for (const item of value) if (isContainer(item)) below.push(item);
        continue;
      }
      for (const key in value) {
        checkKey(key);
        const item = value[key];
        if (isContainer(item)) below.push(item);
      }
    }
    level = below;
  }
  return body;
}

/** A handler that merged such a body into an object would replace that object's prototype. */
export function checkKey(key: string): void {
  if (key === '__proto__') throw invalid('The key "__proto__" is not allowed');
}

type Container = Record<string, unknown>;

export function isContainer(value: unknown): value is Container {
  return typeof value === 'object' && value !== null;
}

export function invalid(why: string, src = ''): IRS {
  return failure('INVALID_BODY', { src, err: why });
}

import type { z } from 'zod';
import { Failure } from '../errors/failure.js';

export function unreadable(command: string): Failure {
  return new Failure(
    'failed',
    `The output of "restic ${command}" could not be read, so its result is unknown.`,
  );
}

/** Checks a part of restic's output. Fields that the schema lacks are ignored. */
export function readAs<T>(schema: z.ZodType<T>, value: unknown, command: string): T {
  const result = schema.safeParse(value);
  if (!result.success) throw unreadable(command);
  return result.data;
}

export function parseJson(text: string, command: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    throw unreadable(command);
  }
}

/** A line's JSON object, or undefined for the plain text that restic mixes in. */
export function messageIn(line: string): Record<string, unknown> | undefined {
  // restic 0.14 may start a line with the code that clears a terminal's line.
  const start = line.indexOf('{');
  if (start !== 0 && !(start === 5 && line.startsWith('\r\x1b[2K'))) return undefined;
  try {
    return JSON.parse(line.slice(start)) as Record<string, unknown>;
  } catch {
    return undefined;
  }
}

export function numberIn(message: Record<string, unknown>, key: string): number | undefined {
  const value = message[key];
  return typeof value === 'number' ? value : undefined;
}

export interface Progress {
  files_done?: number;
  files_total?: number;
  bytes_done?: number;
  bytes_total?: number;
  seconds_left?: number;
}

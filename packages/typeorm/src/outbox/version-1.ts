import type { RequestHeader } from '@cellwork/net';

type Tagged = { $type: string; value: unknown };

/** Reads the first format: JSON, with a tag on each value that JSON would change. */
export function reviveVersion1(text: string): { header: RequestHeader; body: unknown } {
  const { header, body } = JSON.parse(text);
  return { header: revive(header) as RequestHeader, body: revive(body) };
}

function revive(json: unknown): unknown {
  if (typeof json !== 'object' || json === null) return json;
  if (Array.isArray(json)) return json.map(revive);
  const { $type, value } =
    '$type' in json ? (json as Tagged) : { $type: 'object', value: Object.entries(json) };
  switch ($type) {
    case 'number':
      return Number(value);
    case 'bigint':
      return BigInt(value as string);
    case 'undefined':
      return undefined;
    case 'date':
      return new Date((value as number | null) ?? NaN);
    case 'bytes':
      return Buffer.from(value as string, 'base64');
    case 'map':
      return new Map(revive(value) as [unknown, unknown][]);
    case 'set':
      return new Set(revive(value) as unknown[]);
    default:
      return Object.fromEntries(revive(value) as [string, unknown][]);
  }
}

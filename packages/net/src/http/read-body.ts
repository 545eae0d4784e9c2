import { failure } from '../failures.js';
import type { IRS } from '../messages.js';
import { messageOf } from '../net-error.js';
import { decodeText } from '../text.js';
import type { GatewayOptions } from './options.js';

const JSON_TYPE = /^application\/([\w.-]+\+)?json\s*(;|$)/i;

/** The JSON body, or `undefined` if there is none. Throws an IRS. */
export async function readBody(request: Request, options: GatewayOptions): Promise<unknown> {
  const { maxBodyBytes = 1024 * 1024, maxBodyDepth = 32 } = options;
  const { headers } = request;
  const isJson = JSON_TYPE.test(headers.get('content-type') ?? '');
  // Another site's page can POST without asking first, but not with this content type.
  if (!isJson && request.method === 'POST' && headers.has('origin')) throw notJson();
  if (!/^(identity)?$/i.test(headers.get('content-encoding') ?? '')) {
    throw failure('UNSUPPORTED_MEDIA_TYPE', { src: '', err: 'The body must not be compressed' });
  }

  const bytes = await readBytes(request, maxBodyBytes);
  if (bytes.length === 0) return undefined;
  if (!isJson) throw notJson();
  let body: unknown;
  try {
    body = JSON.parse(decodeText(bytes));
  } catch (error) {
    throw invalid(`The body is not JSON: ${messageOf(error)}`);
  }
  checkShape(body, maxBodyDepth);
  return body;
}

async function readBytes({ headers, body }: Request, limit: number): Promise<Uint8Array> {
  const tooLarge = (): IRS =>
    failure('TOO_LARGE', { src: '', err: `The body is past the limit of ${limit} bytes` });
  if (Number(headers.get('content-length')) > limit) throw tooLarge();
  const chunks: Uint8Array[] = [];
  let size = 0;
  try {
    for await (const chunk of (body ?? []) as AsyncIterable<Uint8Array>) {
      size += chunk.length;
      if (size > limit) break;
      chunks.push(chunk);
    }
  } catch {
    throw invalid('The body was cut short');
  }
  if (size > limit) throw tooLarge();
  return Buffer.concat(chunks);
}

function checkShape(body: unknown, maxDepth: number): void {
  let level = [body].filter(isContainer);
  for (let depth = 1; level.length > 0; depth++) {
    if (depth > maxDepth) throw invalid(`The body is nested more than ${maxDepth} deep`);
    // A handler that merged such a body into an object would replace that object's prototype.
    if (level.some((value) => Object.hasOwn(value, '__proto__'))) {
      throw invalid('The key "__proto__" is not allowed');
    }
    level = level.flatMap((value) => Object.values(value).filter(isContainer));
  }
}

function isContainer(value: unknown): value is object {
  return typeof value === 'object' && value !== null;
}

function notJson(): IRS {
  return failure('UNSUPPORTED_MEDIA_TYPE', { src: '', err: 'Send Content-Type: application/json' });
}

export function invalid(why: string): IRS {
  return failure('INVALID_BODY', { src: '', err: why });
}

import type { InputOf, ResponseOf, Route } from '@cellwork/net';
import { Failure } from '../../modules/errors/failure.js';

export interface CallOptions {
  signal?: AbortSignal;
  onProgress?(value: unknown): void;
}

/** Calls a daemon. Rejects with a Failure, whose code is `network` if nothing answers. */
export type DaemonClient = <R extends Route>(
  route: R,
  body: InputOf<R>,
  options?: CallOptions,
) => Promise<ResponseOf<R>>;

/** Another process's answer is checked like any input. */
export async function checkAnswer<R extends Route>(
  route: R,
  body: unknown,
): Promise<ResponseOf<R>> {
  const result = await route.response!['~standard'].validate(body);
  if (!result.issues) return result.value as ResponseOf<R>;
  throw new Failure('failed', "The daemon's answer cannot be read. Is it of another version?");
}

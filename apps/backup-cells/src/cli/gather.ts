import { worstExitCode } from '../modules/runs/outcome.js';
import type { Invocation } from './invocation.js';

/** Asks about each item and prints all the answers. One that fails does not stop the rest. */
export async function gather<T, R>(
  invocation: Invocation,
  items: readonly T[],
  ask: (item: T) => Promise<R | R[]>,
  show: (answers: R[]) => { json?: unknown; text: string },
): Promise<number> {
  const answers: (R | R[])[] = [];
  const errors: unknown[] = [];
  for (const item of items) {
    try {
      answers.push(await ask(item));
    } catch (error) {
      errors.push(error);
      if (invocation.signal.aborted) break;
    }
  }
  if (answers.length > 0 || errors.length === 0) {
    const all = answers.flat() as R[];
    const { json = all, text } = show(all);
    invocation.print(json, () => text);
  }
  return worstExitCode(errors.map((error) => invocation.fail(error)));
}

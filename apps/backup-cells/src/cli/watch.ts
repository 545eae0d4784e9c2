import { runProgress } from '../modules/records/run-record.js';
import type { Invocation } from './invocation.js';
import { ProgressBar } from './progress.js';

/** Shows the progress that `work` reports, for as long as it takes. */
export async function watching<T>(
  invocation: Invocation,
  work: (onProgress: (value: unknown) => void) => Promise<T>,
): Promise<T> {
  const bar = new ProgressBar();
  try {
    return await work((value) => {
      const progress = runProgress.safeParse(value).data;
      if (progress) return bar.show(progress);
      // A pipeline also reports each line that the user's script prints.
      const { output } = Object(value) as { output?: unknown };
      if (typeof output !== 'string') return;
      bar.clear();
      invocation.tell(output);
    });
  } finally {
    bar.clear();
  }
}

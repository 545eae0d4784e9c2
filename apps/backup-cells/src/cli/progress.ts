import type { RunProgress } from '../modules/records/run-record.js';
import { formatBytes, formatDuration, formatNumber, printable } from '../modules/text/format.js';

const barWidth = 20;
const clearLine = '\r\x1b[2K';

export function progressLine(progress: RunProgress, columns: number): string {
  const { bytes_done: done, bytes_total: total, files_done, files_total, seconds_left } = progress;
  const label = `${progress.operation} ${progress.plan ?? progress.repository}`;
  if (done === undefined) return printable(`${label}: ${progress.phase}…`).slice(0, columns - 1);

  const share = total ? Math.min(done / total, 1) : undefined;
  const figures = [
    share !== undefined && `${Math.floor(share * 100)}%`,
    formatBytes(done) + (total ? ` / ${formatBytes(total)}` : ''),
    !!files_total && `${formatNumber(files_done ?? 0)} / ${formatNumber(files_total)} files`,
    seconds_left !== undefined && `${formatDuration(seconds_left * 1000)} left`,
  ]
    .filter(Boolean)
    .join('  ');
  // The bar gives way to the figures on a narrow terminal.
  const width = Math.min(barWidth, columns - label.length - figures.length - 4);
  const filled = Math.round((share ?? 0) * width);
  const bar = share !== undefined && width >= 5 && '█'.repeat(filled) + '░'.repeat(width - filled);
  return printable([label, bar, figures].filter(Boolean).join(' ')).slice(0, columns - 1);
}

/** One line on a terminal's standard error, redrawn in place. Elsewhere it shows nothing. */
export class ProgressBar {
  readonly #isLive = process.stderr.isTTY && process.env['TERM'] !== 'dumb';
  #start: { run: string; time: number; bytes: number } | undefined;
  #isShown = false;

  show(progress: RunProgress): void {
    if (!this.#isLive) return;
    const seconds_left = progress.seconds_left ?? this.#estimate(progress);
    const line = progressLine({ ...progress, seconds_left }, process.stderr.columns || 80);
    // The cursor goes back to the line's start, so that a log line overwrites the bar.
    process.stderr.write(`${clearLine}${line}\r`);
    this.#isShown = true;
  }

  clear(): void {
    if (this.#isShown) process.stderr.write(clearLine);
    this.#isShown = false;
  }

  /** restic gives no estimate at the start of a backup, and none at all for a restore. */
  #estimate({ run_id: run, bytes_done: bytes, bytes_total }: RunProgress): number | undefined {
    if (bytes === undefined || !bytes_total) return undefined;
    if (this.#start?.run !== run) this.#start = { run, time: Date.now(), bytes };
    const rate = (bytes - this.#start.bytes) / ((Date.now() - this.#start.time) / 1000);
    return rate > 0 ? Math.ceil(Math.max(0, bytes_total - bytes) / rate) : undefined;
  }
}

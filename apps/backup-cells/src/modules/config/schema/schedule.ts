import { z } from 'zod';
import { parseListen } from './address.js';
import type { Fields } from './fields.js';
import { fleetSettings } from './fleet.js';
import { parseCron, parseInterval, parseTiming, type Timing } from './timing.js';

const day = 86_400_000;

const span = (f: Fields) => f.duration().refine((time) => !(time > 7 * day), 'must be 7d or less.');

function schedule(f: Fields, what: string): z.ZodOptional<z.ZodType<Timing>> {
  const detailed = f
    .section({
      cron: f.parsed(parseCron).optional().describe('A cron expression, such as "30 2 * * *".'),
      every: f.parsed(parseInterval).optional().describe('An interval, such as 6h.'),
      time_zone: f.text().optional().describe('Default: daemon.time_zone.'),
      jitter: span(f).optional().describe('Default: daemon.jitter.'),
    })
    .refine(
      (given) => 'cron' in given !== 'every' in given,
      'needs exactly one of cron and every.',
    );
  return z
    .union([f.parsed(parseTiming), detailed])
    .optional()
    .describe(`When the daemon ${what}: a cron expression or an interval. Default: never.`);
}

export const planSettings = (f: Fields) => ({
  schedule: schedule(f, "runs the plan's pipeline"),
  drill_schedule: schedule(f, 'runs a drill'),
  copy_schedule: schedule(f, "brings the plan's copies up to date"),
});

export const repositorySettings = (f: Fields) => ({
  prune_schedule: schedule(f, 'prunes the repository'),
  check_schedule: schedule(f, 'checks the repository'),
});

export function topSettings(f: Fields) {
  const pause = () => span(f).refine((time) => !(time < 1000), 'must be 1s or more.');
  const retry = f.section({
    attempts: f.integer(0, 1000).default(8).describe('How many times to try again. Default: 8.'),
    delay: pause()
      .default(60_000)
      .describe('The first delay of the exponential backoff. Default: 1m.'),
    max_delay: pause().default(7_200_000).describe('The longest wait. Default: 2h.'),
  });
  const daemon = f.section({
    time_zone: f
      .text()
      .optional()
      .describe("The zone of cron schedules, such as Europe/Berlin. Default: the machine's."),
    jitter: span(f)
      .default(0)
      .describe('Delays each schedule by its own fixed share of this time. Default: 0.'),
    concurrency: f.integer(1, 100).default(2).describe('The most jobs at one time. Default: 2.'),
    retry: retry.prefault({}).describe('How a scheduled job that failed is tried again.'),
    drain: span(f)
      .default(60_000)
      .describe('How long running jobs may go on after SIGTERM. Default: 1m.'),
    digest: schedule(f, 'raises the `digest` condition'),
    listen: f
      .scalar(parseListen)
      .optional()
      .describe('PORT or HOST:PORT. Default: 127.0.0.1:8643, or any free port if that is taken.'),
    token_file: f
      .path()
      .optional()
      .describe('Holds the token for HTTP. Default: one is made, in state_dir/daemon/token.'),
    allowed_hosts: f
      .list(f.text())
      .default([])
      .describe(
        "Host names that the web UI answers to, on any port, beside localhost and the machine's own.",
      ),
    restore_to: f
      .list(f.path())
      .default([])
      .describe('Folders that the web UI may restore into, under `browse` too. Default: none.'),
  });
  return {
    daemon: daemon.prefault({}).describe('How `backup-cells daemon` works.'),
    ...fleetSettings(f),
  };
}

import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { Sender, Service, type RequestOf, type ResponseOf } from '@cellwork/net';
import { Config } from '../../modules/config/config.js';
import type { Retention } from '../../modules/config/schema/forget.js';
import { defaultSteps } from '../../modules/config/schema/pipeline.js';
import type { Timing } from '../../modules/config/schema/timing.js';
import { count, formatDuration } from '../../modules/text/format.js';
import { RunForget } from '../forget/contract.js';
import { DescribePlan, PreviewForget } from './contract.js';

/** Names each field that it gives: commands, URLs and locations can hold secrets. */
@Service({ scope: 'publish', route: DescribePlan })
export class Plan {
  constructor(private readonly config: Config) {}

  handle(body: RequestOf<typeof DescribePlan>): ResponseOf<typeof DescribePlan> {
    const { config } = this;
    const plan = config.plan(body.plan);
    const redacted = (texts: string[]) => texts.map((text) => config.secrets.redact(text));
    const lists = [...plan.files_from, ...plan.files_from_verbatim, ...plan.files_from_raw];
    const timing = (given: Timing | undefined) => {
      if (!given) return null;
      const zone = given.time_zone ?? config.settings.daemon.time_zone;
      if (given.cron) return zone ? `${given.cron} (${zone})` : given.cron;
      return `every ${formatDuration(given.every!).replace(/ 0\w$/, '')}`;
    };
    return {
      sources: redacted([
        ...plan.paths,
        ...lists.map((file) => `the list ${file}`),
        ...plan.dumps.map(({ name }) => `the dump ${name}`),
        ...plan.volumes.map(({ name }) => `the volume ${name}`),
      ]),
      exclude: redacted([...plan.exclude, ...plan.exclude_files.map((it) => `the list ${it}`)]),
      steps: stepsOf(config, plan.pipeline),
      schedules: {
        run: timing(plan.schedule),
        drill: timing(plan.drill_schedule),
        copy: timing(plan.copy_schedule),
      },
      repositories: config.holdersOf(plan).map((repository) => {
        const copy = plan.copy.find(({ to }) => to === repository.name);
        return {
          name: repository.name,
          copy: copy !== undefined,
          append_only: repository.append_only,
          retention: rulesOf((copy ?? plan).retention),
          check: timing(repository.check_schedule),
          prune: timing(repository.prune_schedule),
          prunes_after_forget: repository.prune.after_forget,
        };
      }),
    };
  }
}

/** Lets the web UI ask for a dry run, without giving it a way to the real one. */
@Service({ scope: 'publish', route: PreviewForget })
export class NextForget {
  constructor(private readonly sender: Sender) {}

  async handle(body: RequestOf<typeof PreviewForget>) {
    const [run] = await this.sender.call(RunForget, { ...body, dry_run: true });
    const { error, warnings, details } = run!;
    return { error, warnings, summary: details.summary ?? '', decisions: details.decisions ?? [] };
  }
}

function stepsOf({ dir, settings: { pipelines } }: Config, name: string): string[] {
  if (existsSync(join(dir, 'pipelines', name))) return [`the script pipelines/${name}`];
  const steps = Object.hasOwn(pipelines, name) ? pipelines[name]! : defaultSteps;
  return steps.map((it) => (typeof it === 'string' ? it : it.check ? 'check' : 'a command'));
}

function rulesOf(retention: Retention | undefined): string[] {
  return Object.entries(retention ?? {}).flatMap(([key, rule]) => {
    if (!rule) return [];
    if (Array.isArray(rule)) return rule.map((tag) => `tagged ${tag}`);
    if (typeof rule === 'number') {
      if (rule === Infinity) return key === 'last' ? 'all' : `every ${key}`;
      return key === 'last' ? `the last ${rule}` : `${rule} ${key}`;
    }
    const period = Object.entries(rule).flatMap(([units, amount]) =>
      amount ? count(amount, units.slice(0, -1)) : [],
    );
    return `${key.split('_')[1] ?? 'all'} for ${period.join(' ')}`;
  });
}

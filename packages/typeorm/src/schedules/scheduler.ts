import { Injectable, optional } from '@cellwork/di';
import { Network, type Route } from '@cellwork/net';
import { type HandlerInfo, handlersOf } from '@cellwork/net/internal';
import { SourceRegistry } from '../module/source-registry.js';
import { requireAtBoot } from '../storage/require-table.js';
import { Job } from './job.js';
import { misplaced, schedules } from './scheduled.js';
import { SCHEDULES } from './table.js';

/** Runs an application's scheduled services, from its boot to its shutdown. */
@Injectable({ deps: [SourceRegistry, optional(Network)] })
export class Scheduler {
  readonly #registry: SourceRegistry;
  readonly #network: Network | undefined;
  readonly #services: HandlerInfo[] = [];
  readonly #jobs: Job[] = [];

  constructor(registry: SourceRegistry, network?: Network) {
    this.#registry = registry;
    this.#network = network;
    for (const handler of network ? handlersOf(network) : []) {
      const schedule = schedules.get(handler.type);
      if (!schedule) continue;
      if (handler.event) throw misplaced(`and ${handler.address} is a listener`);
      if (this.#services.some((earlier) => isSameService(earlier, handler))) continue;
      this.#services.push(handler);
      registry.addTable(schedule.source, SCHEDULES);
    }
  }

  async onApplicationBootstrap(): Promise<void> {
    for (const { address, type, route } of this.#services) {
      const { source: name, timeout, ...timing } = schedules.get(type)!;
      const [source, service] = [this.#registry.get(name), route?.name ?? address];
      const request = { body: await emptyBody(route), timeout };
      const job = new Job(source, this.#network!, { ...timing, service }, request);
      if (await requireAtBoot(source, SCHEDULES, `@Scheduled on ${service}`)) await job.register();
      this.#jobs.push(job);
    }
    for (const job of this.#jobs) job.start();
  }

  beforeApplicationShutdown(): Promise<void> {
    return this[Symbol.asyncDispose]();
  }

  /** Also after a boot that has failed. */
  async [Symbol.asyncDispose](): Promise<void> {
    await Promise.all(this.#jobs.splice(0).map((job) => job.stop()));
  }
}

/** A service may have further addresses in its cell, and is still one job. */
function isSameService(a: HandlerInfo, b: HandlerInfo): boolean {
  const sameCell = a.address.split(':')[0] === b.address.split(':')[0];
  return a.address === b.address || (a.type === b.type && (sameCell || a.route !== undefined));
}

async function emptyBody(route: Route | undefined): Promise<unknown> {
  for (const body of [{}, undefined]) {
    if (!(await route?.request?.['~standard'].validate(body))?.issues) return body;
  }
  throw misplaced(`whose route takes an empty body, and ${route?.name} does not`);
}

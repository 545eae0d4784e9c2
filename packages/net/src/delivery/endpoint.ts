import type { Class, ModuleRef } from '@cellwork/di';
import { type ByteStream, isStream } from '../byte-stream.js';
import type { CellInfo } from '../cells/cell.js';
import type { Member } from '../cells/contents.js';
import type { ServiceScope } from '../cells/service.js';
import { declaredErrorSchema } from '../contracts-errors.js';
import type { NetEvent, Route } from '../contracts.js';
import { failure, internalError, isErrorResponse, undelivered } from '../failures.js';
import { exactRequest, IRS } from '../messages.js';
import { Limiter } from '../policies/limiter.js';
import { describeIssues, detailsOf, type Parsed, type Schema } from '../schema.js';
import type { Outcome } from './call.js';
import { isCausedBy } from './cancellation.js';
import type { Delivery } from './delivery.js';
import type { DurableOptions } from './durable.js';
import { type Chain, runLink, toResponse } from './next-handler.js';
import { recordDuration, type RouteStats, type Stats } from './stats.js';
import { produce } from './streams.js';

const SCOPE_OPTIONS = { logFields: (delivery: Delivery) => delivery.logFields() };

/**
 * A service or a listener at its address. Each step stays synchronous until something in it is
 * not, and none throws: a failure is an error IRS.
 */
export class Endpoint {
  readonly address: string;
  readonly cell: CellInfo;
  readonly handler: Class;
  readonly scope: ServiceScope;
  readonly route: Route | undefined;
  readonly event: NetEvent | undefined;
  readonly broadcast: boolean;
  readonly durable: Required<DurableOptions> | undefined;
  readonly #requestSchema: Schema['~standard'] | undefined;
  readonly #responseSchema: Schema['~standard'] | undefined;
  readonly #limiter: Limiter | undefined;
  #module: ModuleRef | undefined;
  #chain: Chain | undefined;
  #stats!: RouteStats;

  constructor(cell: CellInfo, { name, handler, meta }: Member) {
    this.address = `${cell.name}:${name}`;
    this.cell = cell;
    this.handler = handler;
    this.scope = meta.scope;
    this.route = meta.route;
    this.event = meta.event;
    this.durable = meta.durable;
    this.broadcast = meta.broadcast ?? false;
    this.#requestSchema = (meta.route ?? meta.event)?.request?.['~standard'];
    this.#responseSchema = meta.route?.response?.['~standard'];
    this.#limiter = meta.route?.concurrency && new Limiter(meta.route.concurrency);
  }

  bind(module: ModuleRef, chain: Chain): void {
    this.#module = module;
    this.#chain = chain;
  }

  countIn(stats: Stats): void {
    this.#stats = stats.register(this.address);
  }

  /** Counts a request that is turned away without running. */
  refuse(irs: IRS): IRS {
    this.#stats.refused++;
    return irs;
  }

  handle(delivery: Delivery): Outcome {
    if (!this.#requestSchema) return this.#admit(delivery);
    try {
      const parsed = this.#requestSchema.validate(delivery.irq.body);
      if (!(parsed instanceof Promise)) return this.#accept(delivery, parsed);
      return parsed.then(
        (ready) => delivery.call.cancellation?.irs ?? this.#accept(delivery, ready),
        (thrown: unknown) => this.#failed(delivery, thrown),
      );
    } catch (thrown) {
      return this.#failed(delivery, thrown);
    }
  }

  #accept(delivery: Delivery, parsed: Parsed): Outcome {
    if (parsed.issues) return this.refuse(failure('INVALID_BODY', ...detailsOf(parsed.issues)));
    delivery.irq = exactRequest(delivery.irq.header, parsed.value);
    return this.#admit(delivery);
  }

  #admit(delivery: Delivery): Outcome {
    if (!this.#limiter) return this.#run(delivery);
    return this.#limiter.run(delivery.call, this.#stats, () => this.#run(delivery));
  }

  #run(delivery: Delivery): Outcome {
    if (!this.#module || !this.#chain) {
      return undelivered('UNAVAILABLE', `${this.address} has not booted: send from a boot hook`);
    }
    this.#stats.running++;
    if (this.#stats.duration) delivery.startedAt = performance.now();
    let result: unknown;
    try {
      delivery.scope = this.#module.createScope(delivery, SCOPE_OPTIONS);
      result = runLink(this.#chain, 0, delivery);
      if (isThenable(result)) {
        const promise = result instanceof Promise ? result : Promise.resolve(result);
        return (delivery.call.handling = promise.then(
          (value) => this.#settle(delivery, this.#returned(delivery, value)),
          (thrown: unknown) => this.#settle(delivery, this.#threw(delivery, thrown)),
        ));
      }
    } catch (thrown) {
      return this.#end(delivery, this.#threw(delivery, thrown));
    }
    return this.#end(delivery, this.#returned(delivery, result));
  }

  #returned(delivery: Delivery, result: unknown): Outcome {
    // Nobody reads what a listener returns, unless it is an error.
    const given = toResponse(result);
    if (isStream(given.body)) (delivery.streams ??= []).push(given.body);
    const irs = this.event && given.ok ? toResponse(undefined) : given;
    if (!irs.ok) return this.#threw(delivery, irs);
    return this.#responseSchema ? this.#check(delivery, irs, this.#responseSchema) : irs;
  }

  #threw(delivery: Delivery, thrown: unknown): Outcome {
    if (!isErrorResponse(thrown)) return this.#failed(delivery, thrown);
    const schema = declaredErrorSchema(this.route, thrown)?.['~standard'];
    return schema ? this.#check(delivery, thrown, schema) : thrown;
  }

  #check(delivery: Delivery, irs: IRS, schema: Schema['~standard']): Outcome {
    const conclude = (parsed: Parsed): IRS => {
      if (!parsed.issues) return irs.withBody(parsed.value);
      const problem = `The ${irs.ok ? '' : `${irs.status} `}response breaks its contract: ${describeIssues(parsed.issues)}`;
      return this.#failed(delivery, new TypeError(problem));
    };
    try {
      const parsed = schema.validate(irs.body);
      if (!(parsed instanceof Promise)) return conclude(parsed);
      return parsed.then(conclude, (thrown: unknown) => this.#failed(delivery, thrown));
    } catch (thrown) {
      return this.#failed(delivery, thrown);
    }
  }

  #failed(delivery: Delivery, thrown: unknown): IRS {
    const { call, dispatcher } = delivery;
    if (isErrorResponse(thrown)) return thrown;
    if (call.cancellation && isCausedBy(call.cancellation, thrown)) return call.cancellation.irs;
    const callerGetsIt = call.options.throwOriginalError && !call.answered;
    const logger = callerGetsIt ? undefined : dispatcher.logger;
    const fields = delivery.logFields();
    const irs = internalError(
      logger,
      `${this.address} failed`,
      thrown,
      fields.traceId || fields.requestId ? fields : undefined,
    );
    call.crash = { error: thrown, irs };
    return irs;
  }

  /** Ending a direct call from here spares it a promise and a turn of the microtask queue. */
  #settle(delivery: Delivery, result: Outcome): Outcome {
    const outcome = this.#end(delivery, result);
    if (delivery.call.isDirect) delivery.dispatcher.complete(delivery.call, outcome);
    return outcome;
  }

  #end(delivery: Delivery, outcome: Outcome): Outcome {
    if (!(outcome instanceof IRS)) return outcome.then((irs) => this.#end(delivery, irs));
    if (isStream(outcome.body)) return this.#stream(delivery, outcome, outcome.body);
    const closing = this.#close(delivery, !outcome.ok);
    if (!closing && !delivery.pendingProgress) return outcome;
    return Promise.all([closing, delivery.pendingProgress]).then(() => outcome);
  }

  /** The request goes on until its stream has ended. */
  #stream(delivery: Delivery, irs: IRS, source: ByteStream): Outcome {
    let answer: IRS;
    try {
      if (!irs.ok) throw new TypeError('An error response cannot have a stream as its body');
      const stream = produce(source, delivery, {
        toErrorResponse: (thrown) => this.#failed(delivery, thrown),
        end: (failed) => this.#close(delivery, failed),
      });
      answer = irs.withBody(stream);
    } catch (thrown) {
      return this.#end(delivery, this.#failed(delivery, thrown));
    }
    return delivery.pendingProgress?.then(() => answer) ?? answer;
  }

  /** The work is done by now, so a disposer that fails is logged and changes nothing. */
  #close(delivery: Delivery, failed: boolean): Promise<void> | undefined {
    const stats = this.#stats;
    stats.running--;
    stats.handled++;
    if (failed) stats.failed++;
    if (stats.duration) {
      recordDuration(stats.duration, (performance.now() - delivery.startedAt) / 1000);
    }
    if (delivery.streams) for (const stream of delivery.streams) void stream.cancel();
    return delivery.scope?.close()?.catch((error: unknown) => {
      delivery.dispatcher.logger.error(`Disposal after ${this.address} failed`, error);
    });
  }
}

function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as Partial<PromiseLike<unknown>> | null | undefined)?.then === 'function';
}

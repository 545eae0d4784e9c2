import { bootFailed, closed, DiError } from '../errors.js';
import { usageOf } from '../link/binding.js';
import type { Binding, Edge, Recipe } from '../link/binding.js';
import { scopeChain } from '../link/lifetimes.js';
import { resolvesDynamically } from '../link/resolves-dynamically.js';
import { adaptLibrary } from '../logging/adapters.js';
import { Logger } from '../logging/logger.js';
import { andThen, inTurn } from '../maybe-async.js';
import type { Wait } from '../maybe-async.js';
import { compile } from './compile.js';
import { constructComponent, constructOne } from './construct.js';
import type { Receiver } from './construct.js';
import { findDeadlock } from './deadlock.js';
import type { Waiting } from './deadlock.js';
import type { Engine } from './engine.js';
import { Frame } from './frame.js';
import { RunningHook, isAsyncFunction } from './hook-context.js';
import { after, moveToEnd } from './lifecycle.js';
import { callsTo, functionOf, initCalls } from './owned.js';
import type { Owned } from './owned.js';
import { alreadyDisposed } from './ownership.js';
import type { Origin } from './ownership.js';
import { UNDEFINED_VALUE, readScope } from './scope.js';
import type { Scope } from './scope.js';

/**
 * One resolution, on a stack of its own so that no chain is too deep. It handles every kind of
 * binding, and stays synchronous until something returns a promise.
 */
export class Build implements Waiting, Receiver {
  result: unknown = undefined;
  blockedOn: Waiting | undefined = undefined;
  activation: RunningHook<Waiting> | undefined = undefined;
  proceed: (() => void) | undefined = undefined;
  readonly #stack: Frame[] = [];
  /** The hook or factory that started it. */
  #caller: RunningHook | undefined = undefined;
  #suspended = false;
  /** Transients that nothing but the caller will hold. */
  #unowned: Owned[] | undefined = undefined;
  /** Hooks that it stopped waiting for, to break a deadlock. */
  #unfinished: Promise<unknown>[] | undefined = undefined;
  /** The `onApplicationBootstrap` hooks that `get` has begun, and cannot wait for. */
  #bootstrapping: Wait = undefined;

  constructor(
    private readonly engine: Engine,
    private readonly scope: Scope | undefined,
    /** At boot, a failure is wrapped to say who failed. A `get` cannot wait. */
    private readonly purpose: 'boot' | 'resolve' | 'get',
  ) {}

  /** When the wait is over, if there is one, `result` holds the value. */
  start(binding: Binding, argument?: unknown): Wait {
    this.#push(binding, undefined, argument);
    this.#caller = this.engine.lifecycle.hooks.caller();
    if (this.#caller) (this.#caller.resolutions ??= new Set()).add(this);
    this.scope?.enter();
    return this.#run();
  }

  /** Disposes the transients that were made for a caller who never got them. */
  discard(): Wait {
    const unowned = this.#unowned?.filter(({ state }) => state !== 'starting');
    this.#unowned = undefined;
    return unowned && this.engine.discard(unowned);
  }

  #push(binding: Binding, holder: Binding | undefined, argument: unknown): void {
    if (!binding.linked && !binding.building) this.engine.link([binding]);
    if (binding.needsScope && (holder || !this.scope)) throw outlivesRequest(binding);
    if (this.scope && !holder && binding.cycle !== 'permanent') usageOf(binding).requested = true;
    this.#stack.push(new Frame(this, binding, holder, argument));
  }

  #run(): Wait {
    const { scope } = this;
    const stack = this.#stack;
    try {
      while (stack.length > 0) {
        const frame = stack[stack.length - 1] as Frame;
        // A permanent instance is finished all the same, since others may be waiting for it.
        if (scope?.closed && !frame.holder) throw closed('request scope');
        const wait = this.#step(frame);
        if (!wait) continue;
        if (frame.holder) this.engine.track(wait);
        scope?.register();
        this.#suspended = true;
        return wait.then(
          () => this.#run(),
          (error) => this.#fail(error),
        );
      }
    } catch (error) {
      return this.#fail(error);
    }
    this.#end();
    return this.#unfinished && Promise.all(this.#unfinished);
  }

  #end(): Wait {
    this.#caller?.resolutions?.delete(this);
    return this.scope?.leave();
  }

  #step(frame: Frame): Wait {
    this.activation = this.proceed = undefined;
    switch (frame.stage) {
      case 'new':
        return this.#claim(frame);
      case 'gather':
        return this.#gather(frame) ? this.#construct(frame) : undefined;
      case 'init':
        frame.stage = 'done';
        return frame.owned && this.#init(frame, frame.owned);
      case 'done':
        return this.#finish(frame);
    }
  }

  /** Takes the instance that exists, waits for one in the making, or marks it as this frame's. */
  #claim(frame: Frame): Wait {
    const { binding } = frame;
    if (binding.ready) return this.#pop(binding.value);
    if (frame.cycle === 'request') {
      const kept = this.#scope.values[this.engine.slotOf(binding)];
      if (kept !== undefined) return this.#pop(kept === UNDEFINED_VALUE ? undefined : kept);
    }
    for (const { binding: member, cycle } of frame.recipes) {
      const maker =
        cycle === 'request'
          ? this.#scope.building?.[this.engine.slotOf(member)]
          : (member.building as Frame | undefined);
      if (maker) return this.#waitFor(maker);
    }
    this.#mark(frame, frame);
    frame.stage = 'gather';
    return undefined;
  }

  #waitFor(maker: Frame): Wait {
    return new Promise<void>((resolve, reject) => {
      let timer: NodeJS.Timeout | undefined;
      const stop = () => {
        clearTimeout(timer);
        this.blockedOn = undefined;
      };
      const fail = (error: unknown) => {
        stop();
        reject(error);
      };
      const wake = () => {
        stop();
        resolve();
      };
      (maker.waiters ??= []).push({ wake, fail });
      this.blockedOn = maker.build;
      for (let deadlock; (deadlock = findDeadlock(this));) {
        const hooked = deadlock.find(({ proceed }) => proceed);
        if (hooked) {
          hooked.proceed?.();
          continue;
        }
        // A factory may have started this resolution without awaiting it, so only a timeout shows a
        // deadlock.
        const delay = deadlock.some((it) => it.activation) ? this.engine.lifecycle.slowHookMs : 0;
        timer = after(delay, () => fail(waitsForItself(this.#stack.map((it) => it.binding))));
        break;
      }
    });
  }

  #mark({ recipes }: Frame, mark: Frame | undefined): void {
    for (const { binding, cycle } of recipes) {
      if (cycle === 'permanent') binding.building = mark;
      else if (cycle === 'request')
        (this.#scope.building ??= [])[this.engine.slotOf(binding)] = mark;
    }
  }

  /** Returns false when a dependency has to be built first. */
  #gather({ edges, inputs, holder, argument }: Frame): boolean {
    const { scope } = this;
    while (inputs.length < edges.length) {
      const { target, optional } = edges[inputs.length] as Edge;
      if (!target || target.ready) {
        if (target?.disposed) throw alreadyDisposed(target);
        inputs.push(target?.inScope && !holder ? target.inScope(scope, undefined) : target?.value);
      } else if (target.kind === 'scope') {
        this.engine.slotOf(target);
        inputs.push(readScope(target, this.#scope, argument, optional));
      } else if (target.make && !holder && (scope || !(target.owning || target.needsScope))) {
        inputs.push(target.make(scope, argument));
      } else {
        this.#push(target, holder, argument);
        return false;
      }
    }
    return !scope?.closed || !!holder;
  }

  #construct(frame: Frame): Wait {
    const { binding, holder, members, inputs } = frame;
    // A compiled maker ignores `building`, and may have made the instance while this build waited.
    const kept = !members && frame.cycle === 'request' && this.#scope.values[binding.slot];
    if (kept) {
      frame.value = kept;
      frame.stage = 'done';
      return undefined;
    }
    frame.stage = 'init';
    const construct = () =>
      members ? constructComponent(frame.recipes, inputs, this) : constructOne(frame, inputs, this);
    const mayWait = members || binding.kind === 'func' || frame.proxies.length > 0;
    if (!mayWait) return construct();
    const { lifecycle, phase } = this.engine;
    // Boot and requests pay for tracing only where a factory could wait for its own dependent.
    const isHotPath = phase === 'creating' || (this.scope && !holder);
    const isAsync = isAsyncFunction(binding.use);
    const callsBack = binding.kind === 'func' && resolvesDynamically(binding);
    if (this.scope && !holder && !callsBack) return construct();
    const traced = isHotPath ? isAsync && callsBack : !!holder || isAsync;
    const wait = lifecycle.hooks.run((this.activation = new RunningHook()), traced, construct);
    if (!wait || !holder) return wait;
    return lifecycle.warnIfSlow(wait, () => `Creating ${binding.label} in ${binding.module.name}`);
  }

  receive(recipe: Recipe, value: unknown): unknown {
    const frame = this.#stack[this.#stack.length - 1] as Frame;
    const { binding } = recipe;
    const given = binding.token === Logger ? adaptLibrary(value) : value;
    if (binding === frame.binding) frame.value = given;
    frame.members?.set(binding, given);
    return given;
  }

  snapshotInputs(recipe: Recipe, inputs: readonly unknown[]): Origin['heldBefore'] {
    return this.engine.ownership.snapshotInputs(recipe, inputs, !!this.#stack.at(-1)?.holder);
  }

  own(recipe: Recipe, instance: unknown, origin: Origin): void {
    const frame = this.#stack[this.#stack.length - 1] as Frame;
    const { engine, scope } = this;
    const owned = engine.ownership.claim(recipe, instance, origin, frame.holder, scope);
    if (!owned) return;
    (frame.owned ??= []).push(owned);
    if (frame.holder) return engine.lifecycle.own(owned, frame.holder);
    if (scope) scope.own(owned);
    else (this.#unowned ??= []).push(owned);
    engine.ownership.checkShortLived(owned);
  }

  #init(frame: Frame, instances: readonly Owned[]): Wait {
    const { lifecycle, phase } = this.engine;
    const { binding, holder } = frame;
    // Boot runs the hooks itself, once everything exists.
    if (holder && phase === 'creating') return undefined;
    const calls = instances.flatMap((owned) => [
      ...(owned.state === 'new' ? initCalls(owned) : []),
      ...(holder ? callsTo(owned, 'onApplicationBootstrap') : []),
    ]);
    if (calls.length === 0) return undefined;

    let skipsWait = false;
    const run = () =>
      andThen(
        inTurn(instances, (owned) => lifecycle.init(owned)),
        () => {
          if (!skipsWait) this.#moveToEnd(frame, instances);
          // A module that is being added is bootstrapped as a whole.
          if (!holder || holder.module.starting) return undefined;
          const bootstrap = () => inTurn(instances, (owned) => lifecycle.bootstrap(owned));
          return this.purpose === 'get' ? this.#inBackground(bootstrap) : bootstrap();
        },
      );
    let goOn: (() => void) | undefined;
    this.proceed = () => {
      skipsWait = true;
      this.activation = this.proceed = undefined;
      goOn?.();
    };
    const usage = usageOf(binding);
    const traced =
      !!holder ||
      !usage.initsSynchronously ||
      calls.some((call) => isAsyncFunction(functionOf(call)));
    const work = lifecycle.hooks.run((this.activation = new RunningHook()), traced, run);
    usage.initsSynchronously = !work && usage.initsSynchronously !== false;
    if (!work) return undefined;
    return new Promise<unknown>((resolve, reject) => {
      work.then(resolve, reject);
      goOn = () => resolve(this.#continueWithoutHooks(frame, work));
      if (skipsWait) goOn();
    });
  }

  /** Runs hooks in turn with those begun before. Closing waits for them, and a failure is logged. */
  #inBackground(hooks: () => Wait): undefined {
    const { engine } = this;
    const run = () => engine.lifecycle.hooks.run(new RunningHook(), true, hooks);
    const wait = andThen(this.#bootstrapping, run);
    this.#bootstrapping = wait && engine.track(wait.catch((error) => engine.logFailure(error)));
  }

  #moveToEnd({ holder }: Frame, instances: readonly Owned[]): void {
    if (holder) return this.engine.lifecycle.moveToEnd(instances);
    for (const owned of instances) moveToEnd(this.scope?.owned ?? [], owned);
  }

  /** Hands out an instance whose hook is itself waiting for it, or for something that needs it. */
  #continueWithoutHooks({ recipes, holder }: Frame, work: Promise<unknown>): undefined {
    const { engine, scope } = this;
    const hooks = work.catch((error: unknown) => {
      for (const { binding, cycle } of recipes) {
        if (cycle === 'permanent') binding.ready = false;
        else if (cycle === 'request') this.#scope.values[binding.slot] = undefined;
      }
      engine.invalidate();
      throw this.purpose === 'boot'
        ? creationFailed(
            'Starting',
            recipes.map((it) => it.binding),
            error,
          )
        : error;
    });
    if (holder || !scope) engine.track(hooks);
    scope?.enter();
    const leave = () => scope?.leave();
    hooks.then(leave, leave);
    // A hook that waited here for another hook could deadlock again.
    if (this.#caller) hooks.catch((error) => engine.logFailure(error));
    else (this.#unfinished ??= []).push(hooks);
  }

  #finish(frame: Frame): undefined {
    const { binding, members } = frame;
    for (const recipe of frame.recipes) {
      this.#store(recipe, members ? members.get(recipe.binding) : frame.value);
    }
    this.#mark(frame, undefined);
    if (frame.waiters) for (const waiter of frame.waiters) waiter.wake();
    const current = binding.linked && binding.edges === frame.edges;
    if (current && frame.cycle !== 'permanent' && !binding.make) {
      compile(this.engine, binding, frame.value);
    }
    return this.#pop(frame.value);
  }

  #store({ binding, cycle }: Recipe, value: unknown): void {
    if (cycle === 'permanent') {
      binding.value = value;
      binding.ready = true;
    } else if (cycle === 'request') {
      this.#scope.values[this.engine.slotOf(binding)] =
        value === undefined ? UNDEFINED_VALUE : value;
    }
  }

  #pop(value: unknown): undefined {
    this.#stack.pop();
    if (this.#stack.length > 0) this.#stack[this.#stack.length - 1]?.inputs.push(value);
    else this.result = value;
    return undefined;
  }

  /** Nothing half made is kept, so the next resolution tries again. */
  #fail(cause: unknown): Wait {
    const frames = this.#stack.splice(0);
    this.activation = this.proceed = undefined;
    for (const frame of frames) {
      if (frame.stage !== 'new') this.#mark(frame, undefined);
      for (const waiter of frame.waiters ?? []) waiter.fail(cause);
    }
    const verb = frames.at(-1)?.stage === 'done' ? 'Starting' : 'Creating';
    const path = frames.map(({ binding }) => binding);
    const error = this.purpose === 'boot' ? creationFailed(verb, path, cause) : cause;
    const cleanup = this.#end() ?? this.discard();
    // A synchronous failure stays synchronous, for the sake of `get`.
    if (!cleanup || !this.#suspended) throw error;
    return cleanup.then(() => Promise.reject(error));
  }

  /** Whatever needs a scope is refused before a frame is made for it without one. */
  get #scope(): Scope {
    return this.scope as Scope;
  }
}

export function creationFailed(verb: string, path: readonly Binding[], cause: unknown): DiError {
  const { label, module } = path.at(-1) as Binding;
  return bootFailed(
    `${verb} ${label} in ${module.name}`,
    cause,
    path.map(({ name }) => name),
  );
}

function outlivesRequest(binding: Binding): DiError {
  const summary = `${binding.name} became per request while something that outlives a request was being made with it.`;
  return new DiError('LIFETIME_MISMATCH', summary, {
    path: scopeChain(binding),
    fix: 'Add the per-request provider before resolving what depends on it.',
  });
}

function waitsForItself(path: readonly Binding[]): DiError {
  const summary = `${path.at(-1)?.name} cannot be made, because its own factory is waiting for this resolution.`;
  return new DiError('CIRCULAR_DEPENDENCY', summary, {
    path: path.map(({ name }) => name),
    fix: 'Do not resolve, in a factory, something that needs its result. Do that in onModuleInit().',
  });
}

import { adaptLibrary } from '../logging/adapters.js';
import { Logger } from '../logging/logger.js';
import type { Binding, Edge } from '../link/binding.js';
import { compile } from './compile.js';
import { construct } from './construct.js';
import type { Receiver } from './construct.js';
import type { Engine } from './engine.js';
import { bootFailed, closed } from '../errors.js';
import type { DiError } from '../errors.js';
import { toOwned } from './owned.js';
import type { Owned } from './owned.js';
import { NOTHING, readScope } from './scope.js';
import type { Scope } from './scope.js';
import { inTurn } from '../maybe-async.js';
import type { Wait } from '../maybe-async.js';

/** One binding on its way to a value. */
export class Frame {
  stage: 'new' | 'gather' | 'init' | 'done' = 'new';
  readonly inputs: unknown[] = [];
  value: unknown = undefined;
  /** For a component, the values of its members. */
  members: Map<Binding, unknown> | undefined = undefined;
  owned: Owned[] | undefined = undefined;
  /** Other resolutions that want the same instance. */
  waiters: { resolve(value: void): void; reject(error: unknown): void }[] | undefined = undefined;

  constructor(
    readonly binding: Binding,
    /** What is built for it: the binding itself, or its component. */
    readonly unit: Binding,
    /** Kept from the start, since a container may be linked anew in the meantime. */
    readonly edges: readonly Edge[],
    /** Whether the application is to own it: it is permanent, or made for something that is. */
    readonly lasting: boolean,
    readonly argument: unknown,
  ) {}
}

/**
 * One resolution, on a stack of its own so that no chain is too deep. It handles every kind of
 * binding, and stays synchronous until something returns a promise.
 */
export class Build {
  result: unknown = undefined;
  readonly #stack: Frame[] = [];

  constructor(
    private readonly engine: Engine,
    private readonly scope: Scope | undefined,
    /** At boot, a failure is wrapped to say who failed. */
    private readonly booting = false,
  ) {}

  /** When the wait is over, if there is one, `result` holds the value. */
  start(binding: Binding, argument?: unknown): Wait {
    this.#push(binding, false, argument);
    return this.#run();
  }

  #push(binding: Binding, lasting: boolean, argument: unknown): void {
    const unit = binding.component ?? binding;
    const passed = unit.cycle === 'transient' ? argument : undefined;
    this.#stack.push(
      new Frame(binding, unit, unit.edges, lasting || unit.cycle === 'permanent', passed),
    );
  }

  #run(): Wait {
    const stack = this.#stack;
    try {
      while (stack.length > 0) {
        const wait = this.#step(stack[stack.length - 1] as Frame);
        if (wait)
          return wait.then(
            () => this.#resume(),
            (error) => this.#fail(error),
          );
      }
      return undefined;
    } catch (error) {
      return this.#fail(error);
    }
  }

  #resume(): Wait {
    const { scope, engine } = this;
    const top = this.#stack.at(-1) as Frame;
    if (scope?.closed && !top.lasting) {
      // What arrived after the request had ended is disposed at once.
      const fail = () => this.#fail(closed('request scope'));
      return Promise.resolve(scope.close())
        .catch((error) => engine.logFailure(error))
        .then(fail);
    }
    return this.#run();
  }

  #step(frame: Frame): Wait {
    switch (frame.stage) {
      case 'new':
        return this.#claim(frame);
      case 'gather':
        return this.#gather(frame) ? this.#construct(frame) : undefined;
      case 'init':
        frame.stage = 'done';
        // Boot runs the hooks itself, once everything exists.
        if (!frame.owned || (frame.lasting && this.engine.phase === 'creating')) return undefined;
        return inTurn(frame.owned, (owned) => this.engine.lifecycle.init(owned, frame.lasting));
      case 'done':
        return this.#finish(frame);
    }
  }

  /** Takes the instance that exists, waits for one in the making, or marks it as this frame's. */
  #claim(frame: Frame): Wait {
    const { binding, unit } = frame;
    if (binding.ready) return this.#pop(binding.value);
    if (unit.cycle === 'request') {
      const kept = this.#scope.values[this.engine.slotOf(binding)];
      if (kept !== undefined) return this.#pop(kept === NOTHING ? undefined : kept);
    }
    const maker =
      unit.cycle === 'request'
        ? this.#scope.building?.[this.engine.slotOf(unit)]
        : (unit.building as Frame | undefined);
    if (maker)
      return new Promise((resolve, reject) => (maker.waiters ??= []).push({ resolve, reject }));
    this.#mark(unit, frame);
    frame.stage = 'gather';
    return undefined;
  }

  #mark(unit: Binding, frame: Frame | undefined): void {
    if (unit.cycle === 'permanent') unit.building = frame;
    else if (unit.cycle === 'request')
      (this.#scope.building ??= [])[this.engine.slotOf(unit)] = frame;
  }

  /** Returns false when a dependency has to be built first. */
  #gather({ edges, inputs, lasting, argument }: Frame): boolean {
    while (inputs.length < edges.length) {
      const { target, optional } = edges[inputs.length] as Edge;
      if (target?.inScope && !lasting) {
        inputs.push(target.inScope(this.scope, undefined));
      } else if (!target || target.ready) {
        inputs.push(target?.value);
      } else if (target.kind === 'scope') {
        this.engine.slotOf(target);
        inputs.push(readScope(target, this.#scope, argument, optional));
      } else if (target.make && !lasting) {
        inputs.push(target.make(this.scope, argument));
      } else {
        this.#push(target, lasting, argument);
        return false;
      }
    }
    return true;
  }

  #construct(frame: Frame): Wait {
    const { binding, unit } = frame;
    // A compiled maker pays no heed to marks, and may have got there while this build waited.
    const kept = binding.make && binding.cycle === 'request' && this.#scope.values[binding.slot];
    if (kept) {
      frame.value = kept;
      frame.stage = 'done';
      return undefined;
    }
    frame.stage = 'init';
    const wait = construct(unit, frame.inputs, this.#receive);
    if (!wait || !frame.lasting) return wait;
    return this.engine.lifecycle.watch(
      wait,
      () => `Creating ${binding.label} in ${binding.module.name}`,
    );
  }

  readonly #receive: Receiver = (binding, value, inputs) => {
    const frame = this.#stack[this.#stack.length - 1] as Frame;
    if (binding === frame.binding)
      frame.value = binding.token === Logger ? adaptLibrary(value) : value;
    if (frame.unit.kind === 'component') (frame.members ??= new Map()).set(binding, value);
    if (binding.kind === 'alias' || binding.kind === 'list') return;
    const owned = toOwned(binding, value);
    if (!owned) return;
    const { lifecycle } = this.engine;
    // A factory may hand back something that is already somebody's.
    if (
      inputs.includes(value) ||
      lifecycle.owns(value) ||
      this.scope?.owned?.some((it) => it.instance === value)
    ) {
      if (!binding.dispose) return;
      owned.started = true;
    }
    (frame.owned ??= []).push(owned);
    (frame.lasting ? lifecycle : this.scope)?.own(owned);
  };

  #finish(frame: Frame): undefined {
    const { binding, unit, members } = frame;
    if (members) members.forEach((value, member) => this.#keep(member, value));
    else this.#keep(binding, frame.value);
    this.#mark(unit, undefined);
    if (frame.waiters) for (const waiter of frame.waiters) waiter.resolve();
    if (
      binding.cycle !== 'permanent' &&
      binding.linked &&
      binding.edges === frame.edges &&
      !binding.make
    ) {
      compile(binding, frame.value);
    }
    return this.#pop(frame.value);
  }

  #keep(binding: Binding, value: unknown): void {
    if (binding.cycle === 'permanent') {
      binding.value = value;
      binding.ready = true;
    } else if (binding.cycle === 'request') {
      this.#scope.values[this.engine.slotOf(binding)] = value === undefined ? NOTHING : value;
    }
  }

  #pop(value: unknown): undefined {
    this.#stack.pop();
    if (this.#stack.length > 0) this.#stack[this.#stack.length - 1]?.inputs.push(value);
    else this.result = value;
    return undefined;
  }

  /** Nothing half made is kept, so the next resolution tries again. */
  #fail(cause: unknown): never {
    const frames = this.#stack.splice(0);
    for (const { unit, stage, waiters } of frames) {
      if (stage !== 'new') this.#mark(unit, undefined);
      for (const waiter of waiters ?? []) waiter.reject(cause);
    }
    if (!this.booting) throw cause;
    const path = frames.map(({ binding }) => binding);
    throw creationFailed(frames.at(-1)?.stage === 'done' ? 'Starting' : 'Creating', path, cause);
  }

  /** Whatever needs a scope is refused before a build starts without one. */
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

import { Cell, IRQ, Listener, RequestContext, Sender, Service } from '../src/index.js';

const deps = [IRQ, Sender, AbortSignal, RequestContext] as const;

function handlerClass(handle) {
  return class {
    constructor(
      readonly irq,
      readonly sender,
      readonly signal,
      readonly context,
    ) {}

    handle() {
      return handle(this);
    }
  };
}

/** A service whose handler is a function of `{ irq, sender, signal, context }`. */
export function service(handle, options = {}) {
  const Handler = handlerClass(handle);
  Service({ scope: 'publish', deps, ...options })(Handler);
  return Handler;
}

/** A service whose handler is a function of what `tokens` stand for. */
export function injecting(tokens, handle) {
  @Service({ scope: 'publish', deps: tokens })
  class Handler {
    constructor(...values) {
      this.values = values;
    }

    handle() {
      return handle(...this.values);
    }
  }
  return Handler;
}

export function listener(name, event, handle, options = {}) {
  const Handler = Object.defineProperty(handlerClass(handle), 'name', { value: name });
  Listener({ event, deps, ...options })(Handler);
  return Handler;
}

export function cell(name, listen, { space, ...meta } = {}) {
  @Cell({ listen, ...meta })
  class Driver {}
  return { name, space, driver: Driver };
}

export function deferred() {
  let resolve;
  const promise = new Promise((settle) => (resolve = settle));
  return { promise, resolve };
}

/** Resolves with the signal's reason. */
export function aborted(signal) {
  return new Promise((resolve) => {
    if (signal.aborted) resolve(signal.reason);
    else signal.addEventListener('abort', () => resolve(signal.reason));
  });
}

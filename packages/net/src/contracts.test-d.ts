// Checked by the compiler alone: each @ts-expect-error fails the check if its line compiles.
import * as v from 'valibot';
import { expectTypeOf } from 'vitest';
import { z } from 'zod';
import { defineEvent, defineRoute, IRQ, IRS, Listener, Sender, Service } from './index.js';
import type { InputOf, Network, ProgressOf, RequestOf, ResponseOf } from './index.js';

const Price = defineRoute('Shop:Price', {
  request: z.object({ sku: z.string(), count: z.number().default(1) }),
  response: z.object({ total: z.number() }),
  progress: z.number(),
});
const Shout = defineRoute('Shop:Shout', { request: v.string(), response: v.array(v.string()) });
const Ping = defineRoute('Shop:Ping');
const Sold = defineEvent('Shop:Sold', z.object({ sku: z.string() }));

expectTypeOf<InputOf<typeof Price>>().toEqualTypeOf<{ sku: string; count?: number | undefined }>();
expectTypeOf<RequestOf<typeof Price>>().toEqualTypeOf<{ sku: string; count: number }>();
expectTypeOf<ResponseOf<typeof Shout>>().toEqualTypeOf<string[]>();
expectTypeOf<ProgressOf<typeof Price>>().toEqualTypeOf<number>();

// @ts-expect-error a name has two parts
defineRoute('Price');
// @ts-expect-error only an idempotent route may be retried
defineRoute('Shop:Pay', { retry: { attempts: 2 } });
// @ts-expect-error a shape is no schema
defineRoute('Shop:Pay', { request: { sku: z.string() } });

declare const messenger: Network | Sender;

expectTypeOf(messenger.call(Price, { sku: 'a' })).toEqualTypeOf<Promise<{ total: number }>>();
expectTypeOf(messenger.call(Shout, 'a')).toEqualTypeOf<Promise<string[]>>();
expectTypeOf(messenger.call(Ping)).toEqualTypeOf<Promise<unknown>>();
void messenger.call(Price, { sku: 'a' }, { onProgress: (n) => expectTypeOf(n).toBeNumber() });
void messenger.emit(Sold, { sku: 'a' });
// @ts-expect-error a wrong type
void messenger.call(Price, { sku: 1 });
// @ts-expect-error a misspelt key
void messenger.call(Price, { sku: 'a', cuont: 2 });
// @ts-expect-error no body
void messenger.call(Price);
// @ts-expect-error a name is no route
void messenger.call('Shop:Price', { sku: 'a' });
// @ts-expect-error an event is no route
void messenger.call(Sold, { sku: 'a' });
// @ts-expect-error a wrong body of an event
void messenger.emit(Sold, { sku: 1 });

@Service({ route: Price, deps: [IRQ, Sender] })
export class Sound {
  constructor(
    readonly irq: IRQ<RequestOf<typeof Price>>,
    readonly sender: Sender<typeof Price>,
  ) {}

  async handle() {
    this.sender.progress(1);
    // @ts-expect-error a wrong type of progress
    this.sender.progress('half');
    return this.irq.body.count > 0 ? { total: 1 } : new IRS({ status: 400 });
  }
}

// @ts-expect-error a wrong result
@Service({ route: Price })
export class WrongResult {
  handle() {
    return { total: '1' };
  }
}

// @ts-expect-error a wrong body
@Service({ route: Price })
export class WrongBody {
  constructor(readonly irq: IRQ<{ sku: number }>) {}

  handle() {
    return { total: 1 };
  }
}

// @ts-expect-error deps in the wrong order
@Service({ deps: [Sender, IRQ] })
export class WrongDeps {
  constructor(
    readonly irq: IRQ,
    readonly sender: Sender,
  ) {}

  handle() {}
}

// @ts-expect-error no handle method
@Service()
export class NoHandler {
  run() {}
}

// @ts-expect-error a wrong body of an event
@Listener({ event: Sold })
export class WrongListener {
  constructor(readonly irq: IRQ<string>) {}

  handle() {}
}

import { defineEvent, defineRoute, IRQ } from '@cellwork/net';
import { z } from 'zod';
import type { Outbox } from './outbox.js';

declare const outbox: Outbox;
const request = z.object({ count: z.string().transform(Number) });
const Count = defineRoute('Stock:Count', { request });
const Counted = defineEvent('Stock:Counted', request);
const Ping = defineRoute('Stock:Ping');

await outbox.enqueue(Count, { count: '1' }, { key: 'k' });
await outbox.enqueue(Ping);
await outbox.enqueue(new IRQ({ to: 'Stock:Ping' }), { delay: 1 });
await outbox.emit(Counted, { count: '1' });

// @ts-expect-error the body is what the schema takes, not what it gives
await outbox.enqueue(Count, { count: 1 });
// @ts-expect-error the body is required
await outbox.enqueue(Count);
// @ts-expect-error an event is emitted
await outbox.enqueue(Counted, { count: '1' });
// @ts-expect-error a route is enqueued
await outbox.emit(Count, { count: '1' });
// @ts-expect-error the body breaks the event's contract
await outbox.emit(Counted, {});

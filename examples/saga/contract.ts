import { defineEvent, defineRoute } from '@cellwork/net';
import { z } from 'zod';

const order = z.object({ id: z.number(), item: z.string(), price: z.number() });

export const Place = defineRoute('Orders:Place', { request: order.omit({ id: true }) });
export const Reserve = defineRoute('Stock:Reserve', { request: order });
export const Charge = defineRoute('Payment:Charge', { request: order });
export const Paid = defineEvent('Payment:Paid', order);
export const Declined = defineEvent('Payment:Declined', order);

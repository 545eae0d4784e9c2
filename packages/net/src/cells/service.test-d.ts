// Checked by the compiler alone: each @ts-expect-error fails the check if its line compiles.
import { z } from 'zod';
import { Cell, defineRoute, type RequestOf, Service, type ServiceHandler } from '../index.js';

const Price = defineRoute('Shop:Price', { request: z.object({ sku: z.string() }) });

@Service({ route: Price })
class Short implements ServiceHandler<string> {
  handle({ sku }: RequestOf<typeof Price>) {
    return sku;
  }
}

@Service({ route: Price })
export class OwnDefault {
  handle(attempt = 1) {
    return attempt;
  }
}

// @ts-expect-error the body has no count
@Service({ route: Price })
export class WantsMore {
  handle(body: { sku: string; count: number }) {
    return body;
  }
}

@Service()
class NoContract {
  handle = (body: { name: string }) => body.name;
}

@Cell({ listen: [Short, NoContract, './more'] })
export class ShopCell {}

declare const handler: ServiceHandler;
handler.handle();

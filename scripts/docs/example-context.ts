// What an `@example` in a doc comment may use without declaring it. It is only type-checked.
import type { Application } from '@cellwork/di';
import type { CellConfig, NextHandler, Network } from '@cellwork/net';
import { defineEvent, defineRoute } from '@cellwork/net';
import type { Client } from '@cellwork/net/client';
import type { Gateway } from '@cellwork/net/http';
import type { DataSource } from 'typeorm';
import { z } from 'zod';

export { EntityManager } from 'typeorm';
export { z };

export declare const app: Application;
export declare const cells: CellConfig[];
export declare const client: Client;
export declare const dataSource: DataSource;
export declare const gateway: Gateway;
export declare const network: Network;

export const Greet = defineRoute('Hello:Greet', {
  request: z.object({ name: z.string() }),
  response: z.string(),
  errors: { 404: z.object({ err: z.literal('NO_SUCH_NAME') }) },
});
export const Sold = defineEvent('Shop:Sold', z.object({ sku: z.string() }));

export declare class Root {}
export declare class MailModule {}
export declare class UsersModule {}
export declare class HelloCell {}

export declare class Greeter {
  handle(request: { name: string }): string;
}
export declare class Timing {
  constructor(next: NextHandler);
  handle(): unknown;
}
export declare class Mailer {
  send(to: string): void;
}
export declare class Users {
  register(name: string): void;
  byKey(key: string | null): Promise<{ id: number } | undefined>;
}
export declare class Settings {
  port: number;
  databaseUrl: string;
}
export declare class Book {
  id: number;
  title: string;
  sold: number;
}

// Three endpoints of Conduit on NestJS. Entities, queries and schemas are the example's own.
import { randomUUID } from 'node:crypto';
import {
  Module,
  StandardSchemaSerializerInterceptor,
  StandardSchemaValidationPipe,
} from '@nestjs/common';
import { APP_GUARD, APP_INTERCEPTOR, NestFactory } from '@nestjs/core';
import { FastifyAdapter, type NestFastifyApplication } from '@nestjs/platform-fastify';
import { TypeOrmModule } from '@nestjs/typeorm';
import { LogController } from 'fastify';
import { CreateTables } from '../../../examples/conduit/database/create-tables.js';
import * as entities from '../../../examples/conduit/database/entities.js';
import { ArticlesController } from './articles.controller.js';
import { ArticlesService } from './articles.service.js';
import { AuthGuard } from './auth.js';

const extra =
  process.env.PREPARED_STATEMENTS === 'true'
    ? { Client: (await import('./prepared-client.js')).PreparedClient }
    : {};

@Module({
  imports: [
    TypeOrmModule.forRoot({
      type: 'postgres',
      url: process.env.DATABASE_URL,
      entities: Object.values(entities),
      migrations: [CreateTables],
      migrationsRun: true,
      extra,
    }),
  ],
  controllers: [ArticlesController],
  providers: [
    ArticlesService,
    { provide: APP_GUARD, useClass: AuthGuard },
    { provide: APP_INTERCEPTOR, useClass: StandardSchemaSerializerInterceptor },
  ],
})
class AppModule {}

// Fastify's own pino, with one line a request in place of its two.
const adapter = new FastifyAdapter({
  logger: true,
  logController: new LogController({ disableRequestLogging: true }),
  requestIdHeader: 'x-request-id',
  genReqId: () => randomUUID(),
});
adapter
  .getInstance()
  .addHook('onRequest', (request, reply, done) => {
    void reply.header('x-request-id', request.id);
    done();
  })
  .addHook('onResponse', ({ log, method, url }, { statusCode, elapsedTime }, done) => {
    log.info({ method, path: url, status: statusCode, ms: elapsedTime }, 'Request answered');
    done();
  });

const app = await NestFactory.create<NestFastifyApplication>(AppModule, adapter, {
  logger: ['error', 'warn'],
});
app.setGlobalPrefix('api');
app.enableCors({ origin: '*', exposedHeaders: ['x-request-id'] });
app.useGlobalPipes(new StandardSchemaValidationPipe({ errorHttpStatusCode: 422 }));
app.enableShutdownHooks();
await app.listen(Number(process.env.PORT), '127.0.0.1');

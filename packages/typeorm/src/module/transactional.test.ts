import { Injectable } from '@cellwork/di';
import { addServiceProxies, IRQ, IRS, NextHandler, Sender, Service } from '@cellwork/net';
import { EntityManager } from 'typeorm';
import { describe, expect, it, onTestFinished } from 'vitest';
import { boot, failure, latch, Note } from '../../test/boot.js';
import { KINDS } from '../../test/databases.js';
import {
  afterRollback,
  QueryRunner,
  Repository,
  setDefaultCatch,
  Transactional,
} from '../index.js';

/** A transactional service that inserts a note and then does what the test says. */
function writer(options, then) {
  @Transactional(options)
  @Service({ scope: 'publish' })
  class Write {
    constructor(
      readonly manager: EntityManager,
      readonly runner: QueryRunner,
      readonly sender: Sender,
    ) {}

    async handle() {
      await this.manager.insert(Note, { id: 'a' });
      return then(this);
    }
  }
  return { Write };
}

const original = { throwOriginalError: true };
const raise = (error) => () => Promise.reject(error);
const CONFLICT = `DO $$ BEGIN RAISE 'conflict' USING ERRCODE = '40001'; END $$`;

describe.each(KINDS)('a transactional service on %s', (kind) => {
  it('commits what a handler that returns has written', async () => {
    const { send, saved } = await boot(kind, { listen: writer({}, () => 'done') });
    expect((await send('Write')).body).toBe('done');
    expect(await saved()).toEqual(['a']);
  });

  it.each([
    ['throws', raise(new Error('no')), 500],
    ['throws an error response', raise(new IRS({ status: 409 })), 409],
    ['returns an error response', () => new IRS({ status: 400012 }), 400012],
  ])('rolls back when the handler %s', async (_, then, status) => {
    const { send, saved } = await boot(kind, { listen: writer({}, then) });
    expect((await failure(send('Write'))).status).toBe(status);
    expect(await saved()).toEqual([]);
  });

  it('works below @Service as well as above it', async () => {
    @Service({ scope: 'publish' })
    @Transactional()
    class Below {
      constructor(readonly runner: QueryRunner) {}
      async handle() {
        await this.runner.query(`INSERT INTO note (id) VALUES ('a')`);
        throw new IRS({ status: 418 });
      }
    }
    const { send, saved } = await boot(kind, { listen: { Below } });
    expect((await failure(send('Below'))).status).toBe(418);
    expect(await saved()).toEqual([]);
  });

  it('runs inner proxies again in each attempt, so a retry cannot pass a guard', async () => {
    let checks = 0;
    @Injectable({ deps: [NextHandler] })
    class Guard {
      constructor(readonly next) {}
      handle() {
        checks++;
        throw new IRS({ status: 403 });
      }
    }
    const again = ({ error, service, ctx }) => {
      ctx.try = (ctx.try ?? 0) + 1;
      if (ctx.try > 2) throw error;
      return service.handle();
    };
    @Transactional({ catch: again })
    @((target) => addServiceProxies(target, [Guard]))
    @Service({ scope: 'publish' })
    class Guarded {
      handle() {
        return 'let in';
      }
    }
    const { send } = await boot(kind, { listen: { Guarded } });
    expect((await failure(send('Guarded'))).status).toBe(403);
    expect(checks).toBe(3);
  });

  it('still fails when the catch handler answers nothing', async () => {
    const listen = writer({ catch: () => {} }, raise(new IRS({ status: 409 })));
    const { send } = await boot(kind, { listen });
    expect((await failure(send('Write'))).status).toBe(409);
  });

  it('prefers its own catch to the application’s, and that to the process’s', async () => {
    const fail = raise(new Error('no'));
    const listen = { ...writer({}, fail), Own: writer({ catch: () => 'own' }, fail).Write };
    const { send, sources, saved } = await boot(kind, { listen });
    setDefaultCatch(() => 'process');
    onTestFinished(() => setDefaultCatch(undefined));
    expect((await send('Write')).body).toBe('process');
    sources.setDefaultCatch(() => 'application');
    expect((await send('Write')).body).toBe('application');
    expect((await send('Own')).body).toBe('own');
    expect(await saved()).toEqual([]);
  });

  it('rolls back when its request is cancelled, without waiting for the handler', async () => {
    const [started, undone, never] = [latch(), latch(), latch()];
    const listen = writer({}, () => {
      afterRollback(undone.open);
      started.open();
      return never.opened;
    });
    const { send, saved } = await boot(kind, { listen });
    const controller = new AbortController();
    const sent = failure(send('Write', {}, { signal: controller.signal }));
    await started.opened;
    controller.abort();
    expect((await sent).status).toBe(499);
    expect((await undone.opened).code).toBe('TRANSACTION_CANCELLED');
    never.open();
    expect(await saved()).toEqual([]);
  });

  it.each([
    [undefined, []],
    [false, ['a']],
  ])('treats a method in a cancelled request by cancellable: %s', async (cancellable, kept) => {
    const controller = new AbortController();
    @Injectable()
    class Notes {
      constructor(readonly manager: EntityManager) {}
      @Transactional({ cancellable })
      async write() {
        await this.manager.insert(Note, { id: 'a' });
        controller.abort();
      }
    }
    @Service({ scope: 'publish' })
    class Plain {
      constructor(readonly notes: Notes) {}
      handle() {
        return this.notes.write();
      }
    }
    const { send, saved } = await boot(kind, { listen: { Plain }, providers: [Notes] });
    await Promise.allSettled([
      send('Plain', {}, { signal: controller.signal, waitOnCancel: true }),
    ]);
    expect(await saved()).toEqual(kept);
  });

  it('keeps the rules of a method: arguments, `this`, and a returned error response', async () => {
    @Repository({ entity: Note })
    class Notes {
      @Transactional()
      async write(id, status) {
        await this.insert({ id });
        return new IRS({ status });
      }
    }
    const { app, saved } = await boot(kind, { providers: [Notes] });
    expect((await app.get(Notes).write('kept', 201)).status).toBe(201);
    expect((await app.get(Notes).write('undone', 422)).status).toBe(422);
    expect(await saved()).toEqual(['kept']);
    expect(Notes.prototype.write.name).toBe('write');
  });

  it('keeps the methods of two applications apart', async () => {
    @Injectable()
    class Notes {
      constructor(readonly runner: QueryRunner) {}
      @Transactional()
      async write(id) {
        await this.runner.manager.insert(Note, { id });
      }
    }
    const one = await boot(kind, { providers: [Notes] });
    const two = await boot(kind, { providers: [Notes] });
    await one.tx(async () => {
      await two.app.get(Notes).write('two');
      await one.app.get(Notes).write('one');
    });
    expect([await one.saved(), await two.saved()]).toEqual([['one'], ['two']]);
  });

  it('names the cause when a service that it calls cannot get the only connection', async () => {
    const inner = new IRQ({ to: 'Test:Inner' });
    const listen = {
      ...writer({}, ({ sender }) => sender.send(inner, original)),
      Inner: writer({}, () => {}).Write,
    };
    const options = kind === 'sqlite' ? {} : { poolSize: 1 };
    const { send, saved } = await boot(kind, { listen, options });
    expect((await failure(send('Write', {}, original))).code).toBe('POOL_DEADLOCK');
    expect(await saved()).toEqual([]);
  });
});

describe('a transactional service on PostgreSQL', () => {
  it('fails when the handler has swallowed an SQL error', async () => {
    const listen = writer({}, ({ runner }) => runner.query('SELECT 1 / 0').catch(() => 'fine'));
    const { send, saved } = await boot('postgres', { listen });
    expect((await failure(send('Write'))).status).toBe(500);
    expect(await failure(send('Write', {}, original))).toMatchObject({
      code: 'TRANSACTION_ABORTED',
      cause: { code: '22012' },
    });
    expect(await saved()).toEqual([]);
  });

  it('retries from a catch handler with a new handler and transaction, on a pool of one', async () => {
    const attempts = [];
    const txCatch = async ({ error, service, ctx }) => {
      if (error?.code !== '40001') throw error;
      ctx.try ||= 0;
      if (++ctx.try > 5) throw error;
      return await service.handle();
    };
    const listen = writer({ catch: txCatch }, async (handler) => {
      const [{ id }] = await handler.runner.query('SELECT txid_current() AS id');
      if (attempts.push({ handler, id }) < 3) await handler.runner.query(CONFLICT);
      return attempts.length;
    });
    const { send, saved } = await boot('postgres', { listen, options: { poolSize: 1 } });
    expect((await send('Write')).body).toBe(3);
    expect(new Set(attempts.map(({ id }) => id)).size).toBe(3);
    expect(new Set(attempts.map(({ handler }) => handler)).size).toBe(3);
    expect(await saved()).toEqual(['a']);
  });

  it('does not take its transaction across a message, even to a plain service', async () => {
    @Service({ scope: 'publish' })
    class Plain {
      constructor(readonly manager: EntityManager) {}
      async handle() {
        const seen = await this.manager.count(Note);
        await this.manager.insert(Note, { id: `saw ${seen}` });
      }
    }
    const listen = writer({}, async ({ sender }) => {
      await sender.send(new IRQ({ to: 'Test:Plain' }));
      throw new IRS({ status: 409 });
    });
    const { send, saved } = await boot('postgres', { listen: { ...listen, Plain } });
    expect((await failure(send('Write'))).status).toBe(409);
    expect(await saved()).toEqual(['saw 0']);
  });
});

describe('@Transactional', () => {
  it('works as a standard decorator on a method', async () => {
    class Notes {
      async write() {
        return this.runner.isTransactionActive;
      }
    }
    const context = { kind: 'method', name: 'write', metadata: {}, addInitializer() {} };
    Notes.prototype.write = Transactional()(Notes.prototype.write, context);
    Object.defineProperty(Notes, Symbol.metadata, {
      value: context.metadata,
    });
    // With a second application running, only the binding to the first can make this work.
    await boot('sqlite');
    const { app } = await boot('sqlite', { providers: [Notes] });
    const notes = Object.assign(app.get(Notes), { runner: app.get(QueryRunner) });
    expect(await notes.write()).toBe(true);
  });

  it('fails the boot on a class that is not a service', async () => {
    @Transactional()
    class Plain {}
    await expect(boot('sqlite', { providers: [Plain] })).rejects.toThrow('Plain is not a service');
  });

  it('refuses a generator and a property', () => {
    expect(() => Transactional()({}, 'rows', { async *value() {} })).toThrow('generator');
    expect(() => Transactional()({}, 'count', undefined)).toThrow('count is not a method');
  });

  it.each([
    [{ propagation: 'REQUIRE' }, 'propagation must be one of REQUIRED'],
    [{ isolation: 'SERIALIZABLE; DROP TABLE note' }, 'isolation must be one of'],
    [{ readonly: true }, "not 'readonly'"],
    [{ timeout: 0 }, 'timeout must be from 1'],
    [{ timeout: Infinity }, 'timeout must be from 1'],
    [{ retry: -1 }, 'retry must be a whole number'],
    [{ retry: { attempts: 3 } }, "not 'attempts'"],
    [class Bare {}, 'must be an object'],
  ])('refuses the options %o where it is written', (options, message) => {
    expect(() => Transactional(options)).toThrow(message);
  });

  it('says what to do when the QueryRunner is used outside a transaction', async () => {
    const runner = (await boot('sqlite')).app.get(QueryRunner);
    expect(runner.isTransactionActive).toBe(false);
    expect((await failure(runner.query('SELECT 1'))).code).toBe('NO_TRANSACTION');
    expect(() => runner.manager).toThrow('Add @Transactional');
  });
});

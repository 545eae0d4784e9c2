import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { createServer } from 'node:net';
import { describe, expect, it, onTestFinished } from 'vitest';
import { startPostgres } from '../../../../scripts/testbed/postgres.mjs';
import { boot, failure, Note } from '../../test/boot.js';
import { emptyDatabase } from '../../test/databases.js';
import { startProxy } from '../../test/proxy.js';

const lazy = { options: { lazy: true } };

describe('a lazy source', () => {
  it('boots while PostgreSQL is down, and works whenever it is up', async () => {
    const server = await startPostgres();
    onTestFinished(() => server.close());
    const database = { type: 'postgres', url: server.url };
    await server.stop();
    await expect(boot(database)).rejects.toThrow('Cannot connect to the data source "default"');

    const { tx, add, saved, db } = await boot(database, lazy);
    expect(db.getMetadata(Note).tableName).toBe('note');
    const errors = await Promise.all([add('a'), tx(() => add('a'))].map(failure));
    expect(errors.map(({ code }) => code)).toEqual(['CONNECT_FAILED', 'CONNECT_FAILED']);
    expect(errors[0].message).toContain('ECONNREFUSED');
    expect(errors[0].message).not.toContain(new URL(server.url).password);

    await server.start();
    await Promise.all([add('b'), tx(() => add('c'))]);
    await server.stop();
    expect((await failure(tx(() => add('d')))).code).toBe('CONNECT_FAILED');
    await server.start();
    await tx(() => add('e'));
    expect(await saved()).toEqual(['b', 'c', 'e']);
  });

  it('connects, and closes, after losing its connection at any step of opening', async () => {
    const proxy = await startProxy(await emptyDatabase('postgres'));
    const codes = [];
    for (let step = 1; codes.at(-1) !== 'none'; step++) {
      let left = step;
      proxy.rule = (text) => (!text.startsWith('X') && --left === 0 ? 'drop' : undefined);
      // With maxUses, each of TypeORM's steps takes a new connection.
      const options = { lazy: true, synchronize: false, extra: { maxUses: 1 } };
      const { db, app } = await boot(proxy.database, { options });
      codes.push(
        await db.initialize().then(
          () => 'none',
          ({ code }) => code,
        ),
      );
      proxy.rule = () => undefined;
      expect(await db.query('SELECT 1 AS one')).toEqual([{ one: 1 }]);
      await app.close();
    }
    expect(new Set(codes)).toEqual(new Set(['CONNECT_FAILED', 'none']));
  });

  it('gives up on a server that accepts and says nothing', async () => {
    const server = createServer((socket) => socket.resume().on('error', () => {}));
    await once(server.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => void server.close());
    const url = `postgres://user@127.0.0.1:${server.address().port}/db`;
    const { add } = await boot({ type: 'postgres', url, connectTimeout: 100 }, lazy);
    const error = await failure(add('a'));
    expect([error.code, error.message]).toEqual([
      'CONNECT_FAILED',
      expect.stringContaining('timeout'),
    ]);
  });

  it('makes no SQLite file until it is used', async () => {
    const database = await emptyDatabase('sqlite');
    const { add, saved } = await boot(database, lazy);
    expect(existsSync(database.database)).toBe(false);
    await Promise.all([add('a'), add('b')]);
    expect(await saved()).toEqual(['a', 'b']);
  });
});

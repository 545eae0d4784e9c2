// Runs a program and records what it could observe. Where the docs list a difference, plain
// TypeORM is given the code that they name as the equivalent; each such place is marked "Listed".
import { EntitySchema, Like } from 'typeorm';

const id = { type: 'varchar', length: 60, primary: true };
const Shop = new EntitySchema({
  name: 'shop',
  columns: {
    id,
    value: { type: 'integer' },
    closed: { type: Date, nullable: true, deleteDate: true },
  },
  relations: {
    items: { type: 'one-to-many', target: 'item', inverseSide: 'shop', lazy: true, cascade: true },
  },
});
const Item = new EntitySchema({
  name: 'item',
  columns: { id },
  relations: {
    shop: { type: 'many-to-one', target: 'shop', createForeignKeyConstraints: false, lazy: true },
  },
  indices: [{ columns: ['shop'] }],
});
const Audit = new EntitySchema({ name: 'audit', columns: { id, value: { type: 'integer' } } });
export const entities = [Shop, Item, Audit];

const ENTITY_EVENTS = ['Insert', 'Update', 'Remove', 'SoftRemove'];
const TRANSACTION_EVENTS = ['Start', 'Commit', 'Rollback'];

export class Interpreter {
  /** Runners of their own inside a transaction, whose events are compared apart. */
  #inner = new WeakSet();
  /** On plain TypeORM, the runners that stand in for such a one at the moment. */
  #muted = new WeakSet();
  #seen;

  constructor(dataSource, { kind, plain }) {
    Object.assign(this, { dataSource, kind, plain });
    dataSource.subscribers.push(this.#subscriber());
  }

  async run(steps) {
    const seen = (this.#seen = { results: [], events: [], ends: [], kept: [] });
    const { manager } = this.dataSource;
    await this.#attempt({ manager, space: '', results: seen.results }, steps);
    // Lazy relations of entities that were found in transactions that have ended since.
    for (const shop of seen.kept.splice(0)) seen.results.push(ids(await shop.items));
    const rows = [];
    for (const [table, columns] of [
      ['shop', 'id, value, closed IS NULL AS live'],
      ['item', '*'],
      ['audit', '*'],
    ]) {
      rows.push((await manager.query(`SELECT ${columns} FROM ${table} ORDER BY id`)).map(copy));
      await manager.query(`DELETE FROM ${table}`);
    }
    await this.dataSource.queryResultCache.clear();
    return { rows, results: seen.results, events: seen.events, ends: seen.ends.sort() };
  }

  #subscriber() {
    const subscriber = {};
    for (const time of ['before', 'after']) {
      for (const name of ENTITY_EVENTS) {
        subscriber[time + name] = async ({ entity, metadata, queryRunner, manager }) => {
          const { data, isTransactionActive } = queryRunner;
          const about = [metadata.name, entity?.id, data.user, isTransactionActive];
          this.#seen.events.push(`${time}${name} ${about}`);
          if (time + name !== 'afterInsert' || metadata.name !== 'shop') return;
          if (entity.value === 13) throw new Error('refused by the subscriber');
          if (entity.value % 5 === 0)
            await manager.save(Audit, { id: entity.id, value: entity.value });
        };
      }
      for (const name of TRANSACTION_EVENTS) {
        subscriber[`${time}Transaction${name}`] = ({ queryRunner, manager }) => {
          if (this.#muted.has(queryRunner)) return;
          if (!this.#inner.has(queryRunner) && !queryRunner.data.inner) {
            const about = [queryRunner.isTransactionActive, manager === queryRunner.manager];
            this.#seen.events.push(`${time}${name} ${about}`);
          } else if (time === 'after' && name !== 'Start') {
            // While it is active, the end is that of a savepoint inside the runner's own.
            if (!queryRunner.isTransactionActive) this.#seen.ends.push(name);
          }
        };
      }
    }
    return subscriber;
  }

  async #attempt(place, steps) {
    await this.#steps(place, steps).catch((error) => place.results.push(outcome(error)));
  }

  async #steps(place, steps) {
    for (const step of steps) {
      // Listed: inside a transaction, the source's own manager acts as the transaction's.
      const ambient = step.ambient && !place.onRunner && !(this.plain && place.ends);
      const manager = ambient ? this.dataSource.manager : place.manager;
      // Plain TypeORM answers a SAVEPOINT that fails by undoing the savepoint around it.
      if (place.ends && (step.steps || step.branches)) await place.manager.query('SELECT 1');
      const name = `${place.space}${step.key}`;
      const result = await this[step.op](
        { ...step, ambient: step.ambient && !place.onRunner },
        place,
        manager,
        name,
      );
      if (result !== undefined) place.results.push(result);
    }
  }

  /** Listed: in a transaction, a call with `data` has a runner of its own, which hears the end. */
  #options({ user, ambient, transaction }, { ends, alongside }) {
    // Parallel calls on one runner swap each other's data on plain TypeORM too.
    if (!user || (alongside && !ambient)) return { transaction };
    const inner = Boolean(ambient && ends);
    if (inner && this.plain) ends.push(1);
    return { data: { user, inner: inner && !this.plain } };
  }

  async save(step, place, manager, name) {
    const shop = manager.create(Shop, { id: name, value: step.value });
    if (step.items) shop.items = step.items.map((item) => ({ id: `${name}.${item}` }));
    await manager.getRepository(Shop).save(shop, this.#options(step, place));
  }

  async insert({ value }, _place, manager, name) {
    return (await manager.insert(Shop, { id: name, value })).identifiers;
  }

  async update({ value }, _place, manager, name) {
    return (await manager.update(Shop, { id: name }, { value })).affected;
  }

  async remove(step, place, manager, name) {
    const shop = await manager.findOneBy(Shop, { id: name });
    if (shop)
      await manager[step.soft ? 'softRemove' : 'remove'](Shop, shop, this.#options(step, place));
  }

  async find({ cache }, { space }, manager) {
    const where = { id: Like(`${space}%`) };
    // Branches would race to fill the cache's table, and to read it.
    const cached = cache && !space ? 600_000 : undefined;
    const shops = await manager.find(Shop, { where, order: { id: 'ASC' }, cache: cached });
    return shops.map((shop) => `${shop.id}=${shop.value}`);
  }

  async lazy(_step, { space }, manager, name) {
    const [now, later] = [
      await manager.findOneBy(Shop, { id: name }),
      await manager.findOneBy(Shop, { id: name }),
    ];
    if (later && !space) this.#seen.kept.push(later);
    return now && ids(await now.items);
  }

  async stream({ write, stopEarly }, { space }, manager) {
    const query = manager.createQueryBuilder(Shop, 's').select('s.id', 'id');
    const stream = await query
      .where({ id: Like(`${space}%`) })
      .orderBy('s.id')
      .stream();
    const names = [];
    // Plain TypeORM never releases the runner of a stream that is left half-read.
    for await (const row of this.plain ? await stream.toArray() : stream) {
      names.push(row.id);
      if (write) await manager.increment(Shop, { id: row.id }, 'value', 100);
      if (stopEarly) break;
    }
    return names;
  }

  async sql(_step, _place, manager, name) {
    await manager.sql`INSERT INTO audit VALUES (${name}, 0)`;
  }

  async throw() {
    throw new Error('thrown');
  }

  try({ steps }, place) {
    return this.#attempt(place, steps);
  }

  async transaction({ steps, caught }, place, manager) {
    const work = (own, ends) => this.#block({ ...place, manager: own, ends }, steps);
    const run = this.#tracking(place, (ends) => manager.transaction((own) => work(own, ends)));
    return caught ? run.catch(outcome) : run;
  }

  async runner({ steps, end }, place) {
    // A second connection could wait for the locks of the first.
    if (place.onRunner) return this.#steps(place, steps);
    if (place.ends) return this.#innerRunner(steps, end, place);
    const runner = this.dataSource.createQueryRunner();
    const inside = { ...place, manager: runner.manager, onRunner: true, alongside: false };
    try {
      if (end === 'none') await this.#steps(inside, steps);
      else await this.#onRunner(runner, end, () => this.#block({ ...inside, ends: [] }, steps));
    } finally {
      await runner.release();
    }
  }

  /** Listed: inside a transaction, a runner's own is a savepoint, whose commit is heard later. */
  async #innerRunner(steps, end, place) {
    const runner = this.plain ? place.manager.queryRunner : this.dataSource.createQueryRunner();
    (this.plain ? this.#muted : this.#inner).add(runner);
    const inside = { ...place, manager: runner.manager, onRunner: true, alongside: false };
    const how = end === 'none' ? 'commit' : end;
    let [begun, kept] = [false, false];
    try {
      await this.#onRunner(runner, how, () => ((begun = true), this.#block(inside, steps)));
      kept = how !== 'rollback';
    } finally {
      this.#muted.delete(runner);
      if (!this.plain) await runner.release();
      else if (kept) place.ends.push(1);
      else if (begun) this.#seen.ends.push('Rollback');
    }
  }

  async #onRunner(runner, end, work) {
    if (end === 'callback') return runner.manager.transaction(work);
    await runner.startTransaction();
    try {
      await work();
    } catch (error) {
      await runner.rollbackTransaction();
      throw error;
    }
    await (end === 'commit' ? runner.commitTransaction() : runner.rollbackTransaction());
  }

  async parallel({ branches }, place) {
    const alone = { ...place, alongside: Boolean(place.ends || place.onRunner) };
    const from = this.#seen.events.length;
    const runs = branches.map((steps, index) => async () => {
      const inside = { ...alone, space: `${place.space}${index}-`, results: [] };
      // On PostgreSQL a failure would reach the other branches, wherever each happens to be.
      const own = steps.map((step) =>
        place.ends && !isContained(step, place) ? contain(step) : step,
      );
      await this.#attempt(inside, own);
      return inside.results;
    });
    const results = [];
    // Listed: parallel work on one connection takes turns, where plain TypeORM mixes it up.
    const shared = place.ends || place.onRunner || this.kind === 'sqlite';
    if ((this.plain && shared) || (place.onRunner && !place.ends)) {
      for (const run of runs) results.push(await run());
    } else results.push(...(await Promise.all(runs.map((run) => run()))));
    if (!place.space) this.#seen.events.push({ parallel: this.#seen.events.splice(from).sort() });
    return results;
  }

  /** The body of a transaction. */
  async #block(place, steps) {
    await this.#steps(place, steps);
    // Listed: plain TypeORM reports a commit after an error that was caught, and saves nothing.
    await place.manager.query('SELECT 1');
  }

  /** Works out, for plain TypeORM, which end the inner runners of a transaction should hear. */
  async #tracking(place, work) {
    const ends = [];
    try {
      await work(ends);
    } catch (error) {
      this.#seen.ends.push(...ends.map(() => 'Rollback'));
      throw error;
    }
    if (place.ends) place.ends.push(...ends);
    else this.#seen.ends.push(...ends.map(() => 'Commit'));
  }
}

const isContained = ({ op }, { onRunner }) =>
  ['transaction', 'find', 'update', 'throw'].includes(op) || (op === 'runner' && !onRunner);
const contain = (step) => ({ op: 'transaction', ambient: step.ambient, steps: [step] });
const ids = (rows) => rows.map((row) => row.id).sort();
const copy = (row) => ({ ...row });
const outcome = (error) => `failed: ${error.code ?? error.message}`;

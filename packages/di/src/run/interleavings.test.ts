// The model test with time in it: fast-check orders every async step of a random program.
import fc from 'fast-check';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { Container, createApplication, DiError, Inject, optional } from '../index.js';
import type { Application, ExtModule, Provider, RequestScope } from '../index.js';
import * as compiler from './compile.js';
import * as generator from './generate.js';

const pick = fc.nat(99);
const rarely = <T>(value: fc.Arbitrary<T>) =>
  fc.oneof({ weight: 3, arbitrary: fc.constant(undefined) }, value);

const items = fc.record({
  cycle: fc.constantFrom(
    'permanent' as const,
    'request' as const,
    'request' as const,
    'transient' as const,
  ),
  form: fc.constantFrom('plain', 'plain', 'plain', 'factory', 'hooked', 'hooked'),
  args: fc.array(pick, { maxLength: 2 }),
  property: rarely(pick),
  disposesAtOnce: fc.boolean(),
  failsAt: rarely(fc.constantFrom('make', 'init', 'dispose')),
  /** What its init hook and its disposer do, after their first wait. */
  calls: rarely(fc.constantFrom('resolve', 'resolve', 'resolve', 'close scope', 'close')),
  target: pick,
});

const programs = fc.record({
  booted: fc.boolean(),
  items: fc.array(items, { minLength: 2, maxLength: 8, size: 'max' }),
  requests: fc.array(fc.array(pick, { minLength: 1, maxLength: 3 }), { maxLength: 4, size: 'max' }),
  resolves: fc.array(pick, { maxLength: 2 }),
  modules: fc.array(fc.record({ fails: fc.boolean(), uses: pick, times: fc.nat(1) }), {
    maxLength: 2,
  }),
  addsProvider: fc.boolean(),
});

type Program = typeof programs extends fc.Arbitrary<infer T> ? T : never;
type Item = Program['items'][number];

class Planned extends Error {}

/** Runs the program to its end, and returns what went against the rule of ownership. */
async function run(program: Program, scheduler: fc.Scheduler) {
  const faults: string[] = [];
  const made: Instance[] = [];
  const count = program.items.length;
  const cycleOf = (id: number) => program.items[id]!.cycle;
  const ids = [...program.items.keys()];
  const permanent = ids.filter((id) => cycleOf(id) === 'permanent');
  const kept = ids.filter((id) => cycleOf(id) !== 'transient');
  const oneOf = (list: number[], index: number) => list.slice(index % list.length).slice(0, 1);
  // Only what is per request uses what is per request, so that every graph is valid.
  const usable = (id: number, among: number[]) =>
    among.filter((other) => cycleOf(id) === 'request' || cycleOf(other) !== 'request');
  const argsOf = (id: number) =>
    program.items[id]!.args.flatMap((it) => oneOf(usable(id, ids.slice(0, id)), it));
  const propertiesOf = (id: number) => {
    const { property, form } = program.items[id]!;
    return property === undefined || form === 'factory' ? [] : oneOf(usable(id, ids), property);
  };
  const reaches = (from: number, to: number) => {
    const found = new Set([from]);
    for (const id of found)
      if (id < count) for (const it of [...argsOf(id), ...propertiesOf(id)]) found.add(it);
    return found.has(to);
  };

  let app: Application | undefined;
  let warm = false;
  let budget = 12;
  const open = new Set<RequestScope>();
  const turn = (label: string) =>
    warm ? scheduler.schedule(Promise.resolve(), label) : Promise.resolve();
  const tolerate = (work: unknown) =>
    Promise.resolve(work).catch((error: unknown) => {
      const allowed = ['CLOSED', 'DISPOSE_FAILED', 'BOOT_FAILED'];
      if (error instanceof Planned) return;
      if (!(error instanceof DiError && allowed.includes(error.code))) faults.push(String(error));
    });

  class Instance {
    state: 'made' | 'starting' | 'started' | 'failed' = 'made';
    calls: string[] = [];
    gone = false;
    /** The request that it was made in, as far as the hooks need to know. */
    scope = [...open].at(-1);

    constructor(
      readonly id: number,
      readonly item: Item,
      readonly held: Instance[],
    ) {
      this.fail('make');
      for (const it of held)
        if (it.calls.includes('dispose')) faults.push(`${id} got disposed ${it.id}`);
      made.push(this);
      if (item.form === 'hooked') Object.assign(this, { onModuleInit: async () => this.init() });
      else this.state = 'started';
    }

    set property(value: Instance) {
      this.held.push(value);
    }

    fail(step: string) {
      if (warm && this.item.failsAt === step && made.length % 2 === 0) throw new Planned(step);
    }

    note(hook: string) {
      if (this.calls.includes(hook)) faults.push(`${hook} of ${this.id} ran twice`);
      if (this.calls.includes('dispose')) faults.push(`${hook} of ${this.id} ran after disposal`);
      this.calls.push(hook);
    }

    async callBack() {
      const { calls, target, cycle } = this.item;
      if (!warm || !calls || budget-- <= 0) return;
      if (calls === 'close') return tolerate(app?.close());
      if (calls === 'close scope') return tolerate(this.scope?.close());
      const from = cycle === 'request' ? this.scope : app;
      for (const id of oneOf(cycle === 'request' ? kept : permanent, target))
        await tolerate(from?.resolve(id));
    }

    async init() {
      this.note('init');
      this.state = 'starting';
      await turn(`init ${this.id}`);
      await this.callBack();
      this.state = 'failed';
      this.fail('init');
      this.state = 'started';
    }

    onModuleDestroy() {
      this.note('destroy');
    }

    [Symbol.asyncDispose]() {
      this.note('dispose');
      if (this.state === 'starting') faults.push(`${this.id} was disposed while it started`);
      for (const user of made.filter((it) => it.held.includes(this) && !it.gone)) {
        if (!reaches(this.id, user.id)) faults.push(`${this.id} was disposed before ${user.id}`);
      }
      const end = () => {
        this.gone = true;
        this.fail('dispose');
      };
      if (this.item.disposesAtOnce) return end();
      // What the application owns may also call back while it closes.
      const callsBack = this.item.cycle === 'permanent' && this.item.calls !== 'close scope';
      return turn(`dispose ${this.id}`)
        .then(() => (callsBack ? this.callBack() : undefined))
        .then(end);
    }
  }

  const classOf = (id: number, item: Item) =>
    class extends Instance {
      constructor(...args: (Instance | undefined)[]) {
        super(
          id,
          item,
          args.filter((it) => it instanceof Instance),
        );
      }
    };
  const providers = program.items.map((item, id): Provider => {
    const Type = classOf(id, item);
    for (const other of propertiesOf(id)) Inject(other)(Type.prototype, 'property');
    const common = { token: id, cycle: item.cycle, deps: [...argsOf(id), optional('extra')] };
    if (item.form !== 'factory') return { ...common, useClass: Type };
    return {
      ...common,
      useFunc: (...args: Instance[]) => turn(`make ${id}`).then(() => new Type(...args)),
    };
  });
  const root: ExtModule = { extModule: class {}, global: true, providers, exports: ids };
  const options = { closeTimeoutMs: Infinity, slowHookMs: Infinity };
  app = program.booted ? await createApplication(root, options) : new Container(options);
  if (!program.booted) await app.addModule(root);

  // Twice is what it takes to be compiled. A container is left with something still to make.
  for (let round = 0; round < 3; round++) {
    await using scope = app.createScope();
    for (const id of program.booted ? ids : ids.slice(0, count >> 1)) await scope.resolve(id);
  }
  warm = true;

  const running = app;
  const later = (label: string, work: () => unknown) => tolerate(turn(label).then(work));
  const steps = [
    ...program.requests.map((asked, index) =>
      later(`open ${index}`, async () => {
        const scope = running.createScope();
        open.add(scope);
        await Promise.all([
          ...asked.map((it) => later(`ask ${index}`, () => scope.resolve(it % count))),
          later(`leave ${index}`, () => turn(`close ${index}`).then(() => scope.close())),
        ]);
      }),
    ),
    ...program.resolves
      .flatMap((it) => oneOf(permanent, it))
      .map((id) => later(`resolve ${id}`, () => running.resolve(id))),
    ...program.modules.flatMap(({ fails, uses, times }, index) => {
      const item: Item = {
        ...program.items[0]!,
        cycle: 'permanent',
        form: 'hooked',
        calls: undefined,
      };
      const [inner, outer] = [count + 2 * index, count + 2 * index + 1];
      const Type = class {
        async onInit() {
          await turn(`onInit ${index}`);
          if (fails) throw new Planned('onInit');
        }
      };
      Inject(outer)(Type.prototype, 'outer');
      const module: ExtModule = {
        extModule: Type,
        providers: [
          { token: inner, useClass: classOf(inner, item), deps: oneOf(permanent, uses) },
          { token: outer, useClass: classOf(outer, item), deps: [inner] },
        ],
      };
      return Array.from({ length: times + 1 }, () =>
        later(`add ${index}`, () => running.addModule(module)),
      );
    }),
    program.addsProvider &&
      later('provide', () => running.addProvider({ token: 'extra', useValue: 1 })),
    later('stop', () =>
      turn('really')
        .then(() => turn('now'))
        .then(() => running.close()),
    ),
  ];
  await scheduler.waitFor(Promise.all(steps).then(() => tolerate(running.close())));

  for (const { id, state, calls, gone } of made) {
    if (!gone) faults.push(`${id} was never disposed`);
    if (calls.includes('destroy') !== (state === 'started'))
      faults.push(`${id} was ${state}: ${calls}`);
  }
  for (const id of permanent.filter((it) => propertiesOf(it).length === 0)) {
    const alone = !ids.some((other) => other !== id && reaches(id, other) && reaches(other, id));
    const started = made.filter((it) => it.id === id && it.state === 'started').length;
    if (started > 1 && (alone || !program.items.some((it) => it.failsAt)))
      faults.push(`${id} was made twice`);
  }
  return faults;
}

// The soak run sets these.
const seed = Number(process.env.SEED ?? 1);
const numRuns = Number(process.env.RUNS ?? 300);

describe('every instance is started once and disposed once, after all that uses it', () => {
  it.each(['interpreted', 'generated', 'closures'])(
    '%s',
    { timeout: 60_000 + numRuns * 50 },
    async (path) => {
      const compile = vi.spyOn(compiler, 'compile');
      const generate = vi.spyOn(generator, 'generateMaker');
      onTestFinished(() => void vi.restoreAllMocks());
      if (path === 'interpreted') compile.mockImplementation(() => {});
      if (path === 'closures') generate.mockImplementation(() => undefined);
      let compiledRuns = 0;
      await fc.assert(
        fc.asyncProperty(programs, fc.scheduler(), async (program, scheduler) => {
          expect(await run(program, scheduler)).toEqual([]);
          if (generate.mock.calls.length > 0) compiledRuns++;
          vi.clearAllMocks();
        }),
        // A deadlock shows as a run that never ends.
        { seed, numRuns, timeout: 10_000, endOnFailure: !process.env.SHRINK },
      );
      if (path === 'interpreted') expect(compiledRuns).toBe(0);
      else expect(compiledRuns).toBeGreaterThan(numRuns / 4);
    },
  );
});

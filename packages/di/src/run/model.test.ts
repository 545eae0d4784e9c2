import fc from 'fast-check';
import { expect, it } from 'vitest';
import { Container, createApplication, DiError, forwardRef, Inject } from '../index.js';
import type { Cycle, ExtModule, Provider } from '../index.js';

interface Item {
  id: number;
  home: number;
  exported: boolean;
  cycle: Cycle | undefined;
  slow: boolean;
  /** Arguments go to earlier items only, so that every cycle has a property in it. */
  args: number[];
  props: number[];
}
interface World {
  modules: { imports: number[]; passes: number[] }[];
  items: Item[];
}
interface Instance {
  item: Item;
  held: Instance[];
}

const picks = (maxLength: number) => fc.array(fc.nat(99), { maxLength });

const worlds = fc
  .record({
    modules: fc.array(fc.record({ imports: picks(3), passes: picks(2) }), {
      minLength: 1,
      maxLength: 6,
    }),
    items: fc.array(
      fc.record({
        home: fc.nat(99),
        exported: fc.boolean(),
        cycle: fc.constantFrom(
          undefined,
          undefined,
          undefined,
          'request' as const,
          'transient' as const,
        ),
        slow: fc.boolean(),
        args: picks(2),
        props: picks(2),
      }),
      { minLength: 1, maxLength: 14, size: 'max' },
    ),
  })
  .map(({ modules, items }): World => {
    const module = (pick: number) => pick % modules.length;
    return {
      modules: modules.map(({ imports, passes }) => ({
        imports: imports.map(module),
        passes: passes.map(module),
      })),
      items: items.map((item, id) => ({
        ...item,
        id,
        home: module(item.home),
        args: id === 0 ? [] : item.args.map((pick) => pick % id),
        props: item.props.map((pick) => pick % items.length),
      })),
    };
  });

// The model: slow and plain.

function reach(starts: number[], next: (from: number) => number[]) {
  const found = new Set(starts);
  for (const from of found) for (const to of next(from)) found.add(to);
  return found;
}

const importsOf = ({ modules }: World, module: number) => [
  ...modules[module]!.imports,
  ...modules[module]!.passes,
];
const loaded = (world: World) => reach([0], (module) => importsOf(world, module));
const depsOf = (item: Item) => [...item.args, ...item.props];
const below = (world: World, id: number) => reach([id], (from) => depsOf(world.items[from]!));
const isScoped = (world: World, id: number) =>
  [...below(world, id)].some((it) => world.items[it]!.cycle === 'request');

function sees(world: World, module: number, id: number) {
  const { home, exported } = world.items[id]!;
  const sources = reach(importsOf(world, module), (from) => world.modules[from]!.passes);
  return home === module || (exported && sources.has(home));
}

function lifetime(world: World, id: number): Cycle {
  return world.items[id]!.cycle ?? (isScoped(world, id) ? 'request' : 'permanent');
}

/** The same world, less the dependencies that cannot be seen. */
function mended(world: World): World {
  const items = world.items.map((item) => {
    const visible = (id: number) => sees(world, item.home, id);
    return { ...item, args: item.args.filter(visible), props: item.props.filter(visible) };
  });
  return { ...world, items };
}

// The real thing.

function realise(world: World) {
  const [made, started, stopped]: [Instance[], Instance[], Instance[]] = [[], [], []];
  const provider = (item: Item): Provider => {
    class Real implements Instance {
      item = item;
      held: Instance[];
      constructor(...args: Instance[]) {
        this.held = args;
        made.push(this);
        if (item.slow) Object.assign(this, { onModuleInit: async () => started.push(this) });
      }
      set property(value: Instance) {
        this.held.push(value);
      }
      onModuleDestroy() {
        stopped.push(this);
      }
    }
    item.props.forEach((id, index) => {
      Object.defineProperty(
        Real.prototype,
        `p${index}`,
        Object.getOwnPropertyDescriptor(Real.prototype, 'property')!,
      );
      Inject(id)(Real.prototype, `p${index}`);
    });
    const common = { token: item.id, deps: item.args, cycle: item.cycle };
    return item.slow && item.props.length === 0
      ? { ...common, useFunc: async (...args: Instance[]) => new Real(...args) }
      : { ...common, useClass: Real };
  };
  const configs: ExtModule[] = world.modules.map(({ imports, passes }, index) => {
    const own = world.items.filter(({ home }) => home === index);
    const refer = (other: number) => forwardRef(() => configs[other]!);
    return {
      extModule: class {},
      imports: imports.map(refer),
      providers: own.map(provider),
      exports: [...passes.map(refer), ...own.filter((item) => item.exported).map(({ id }) => id)],
    };
  });
  return { root: configs[0]!, made, started, stopped };
}

/** Checks wiring, and that an instance starts after, and stops before, all it holds outside a cycle. */
function expectSound(world: World, { made, started, stopped }: ReturnType<typeof realise>) {
  expect([stopped.length, new Set(stopped).size]).toEqual([made.length, made.length]);
  expect(started.length).toBe(made.filter(({ item }) => item.slow).length);
  for (const instance of made) {
    expect(instance.held.map(({ item }) => item.id).sort()).toEqual(depsOf(instance.item).sort());
    for (const held of instance.held) {
      if (below(world, held.item.id).has(instance.item.id)) continue;
      expect(stopped.indexOf(instance)).toBeLessThan(stopped.indexOf(held));
      if (instance.item.slow) expect(started.indexOf(held)).toBeLessThan(started.indexOf(instance));
    }
  }
}

const RUNS = { seed: 1, numRuns: 250 };

it('reports exactly the dependencies that the model cannot see', async () => {
  await fc.assert(
    fc.asyncProperty(worlds, async (world) => {
      const unseen = world.items
        .filter(({ home }) => loaded(world).has(home))
        .flatMap((item) =>
          depsOf(item)
            .filter((id) => !sees(world, item.home, id))
            .map((id) => `${item.id} ${id}`),
        );
      const errors = await createApplication(realise(world).root).then(
        () => [],
        (error: DiError) => error.errors,
      );
      expect(errors.map(({ path }) => path.slice(-2).join(' ')).sort()).toEqual(unseen.sort());
    }),
    RUNS,
  );
});

it.each(['application', 'container'])(
  'keeps lifetimes and order as the model does: %s',
  async (kind) => {
    await fc.assert(
      fc.asyncProperty(worlds.map(mended), async (world) => {
        const real = realise(world);
        const app = kind === 'container' ? new Container() : await createApplication(real.root);
        if (kind === 'container') await app.addModule(real.root);
        const count = (id: number, from = 0) =>
          real.made.slice(from).filter(({ item }) => item.id === id).length;
        const ids = world.items.map(({ id }) => id);
        const asked = ids.filter((id) => app.has(id));
        if (kind === 'application') expect(asked).toEqual(ids.filter((id) => sees(world, 0, id)));

        // Enough requests for the compiled makers to take over from the builder.
        for (let request = 0; request < 4; request++) {
          const from = real.made.length;
          await using scope = app.createScope();
          const results = await Promise.all(
            [...asked, ...asked].map((id) => scope.resolve<Instance>(id)),
          );
          asked.forEach((id, index) => {
            expect(results[index]!.item.id).toBe(id);
            expect(results[index] === results[index + asked.length]).toBe(
              lifetime(world, id) !== 'transient',
            );
          });
          for (const id of ids.filter((it) => lifetime(world, it) === 'request')) {
            expect(count(id, from)).toBe(asked.some((top) => below(world, top).has(id)) ? 1 : 0);
          }
        }
        for (const { id, home } of world.items.filter(
          (it) => lifetime(world, it.id) === 'permanent',
        )) {
          const wanted =
            kind === 'container'
              ? asked.some((top) => below(world, top).has(id))
              : loaded(world).has(home);
          expect(count(id)).toBe(wanted ? 1 : 0);
        }
        await app.close();
        expectSound(world, real);
      }),
      RUNS,
    );
  },
);

import { transform } from 'esbuild';
import { runInThisContext } from 'node:vm';
import { expect, it } from 'vitest';
import { boot, failure } from '../../test/boot.js';
import { createDecorator, Injectable } from '../index.js';

const Job = createDecorator<string>('Job');
const Other = createDecorator('Other');

@Job('class')
class Base {
  @Job('kept') @Other() first() {}
  @Job('replaced') second() {}
}
class Child extends Base {
  @Job('one') @Job('two') override second() {}
}

it('finds uses on private providers, with inheritance, and each instance once', async () => {
  const same = { token: 'same', deps: [Child], useFunc: (it: Child) => it };
  const app = await boot({ imports: [{ extModule: class Jobs {}, providers: [Child, same] }] });
  const found = app.discover(Job);
  expect(found.map(({ method, metadata }) => `${String(method)} ${metadata}`).sort()).toEqual([
    'first kept',
    'second one',
    'second two',
    'undefined class',
  ]);
  expect(found[0]).toMatchObject({ type: Child, module: 'Jobs', instance: expect.any(Child) });
});

it('finds what a factory made, and resolves a per-request provider in a scope', async () => {
  @Injectable({ cycle: 'request' })
  class Scoped extends Base {}
  const app = await boot({ providers: [{ token: 'made', useFunc: () => new Base() }, Scoped] });
  const [made, scoped] = app.discover(Other);
  expect(made!.instance).toBe(app.get('made'));
  expect((await failure(() => scoped!.instance)).code).toBe('SCOPE_REQUIRED');
  const scope = app.createScope();
  expect(await scoped!.resolve(scope)).toBe(scope.get(Scoped));
});

it('works with standard decorators, and refuses what cannot be found later', async () => {
  const define = async (members: string) => {
    const source = `return @Job('class') class { ${members} }`;
    const { code } = await transform(`function make(Job) { ${source} }`, { target: 'es2022' });
    return runInThisContext(`(() => { ${code}; return make; })()`)(Job);
  };
  const app = await boot({ providers: [await define("@Job('method') run() {}")] });
  expect(app.discover(Job).map(({ method }) => method)).toEqual(['run', undefined]);
  for (const members of ["@Job('') static run() {}", "@Job('') #run() {}", '@Job run() {}']) {
    expect((await failure(define(members))).code).toBe('INVALID_DECORATOR');
  }
  expect((await failure(() => Job('')(Base, 'staticMethod', {}))).code).toBe('INVALID_DECORATOR');
});

import { runInThisContext } from 'node:vm';

/**
 * Real, distinct classes in a tree: class i takes classes 3i+1, 3i+2 and 3i+3, where they exist.
 * With `cradle`, a constructor takes one object of named dependencies, which is awilix's own style.
 *
 * @returns {{ type: Function, name: string, deps: Function[] }[]} The root comes first.
 */
export function tree(count, { cradle = false } = {}) {
  const below = (index) => [1, 2, 3].map((step) => 3 * index + step).filter((it) => it < count);
  const sources = Array.from({ length: count }, (_, index) => {
    const names = below(index).map((it) => `C${it}`);
    const parameters = cradle && names.length > 0 ? `{ ${names} }` : names;
    const body = names.map((name, at) => `this.${'abc'[at]} = ${name};`).join(' ');
    return `class C${index} { constructor(${parameters}) { ${body} } }`;
  });
  const types = runInThisContext(`[${sources.join(',\n')}]`);
  return types.map((type, index) => ({
    type,
    name: type.name,
    deps: below(index).map((it) => types[it]),
  }));
}

/** Decorates a class just as tsc's output does. */
export function decorate({ type, deps }, decorator) {
  Reflect.decorate([decorator, Reflect.metadata('design:paramtypes', deps)], type);
}

/** Checks that the instance is the root of a whole, rightly wired tree, and returns its objects. */
export function objectsOf(root, classes) {
  const objects = [root];
  for (const [index, { type, deps }] of classes.entries()) {
    const object = objects[index];
    if (!(object instanceof type)) throw new Error(`Object ${index} is no ${type.name}.`);
    objects.push(...deps.map((_, at) => object['abc'[at]]));
  }
  return objects;
}

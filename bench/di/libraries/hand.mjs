import { decorate } from '../classes.mjs';

export function singletons(classes) {
  const made = new Map();
  for (const { type, deps } of classes.toReversed()) {
    made.set(type, new type(...deps.map((dep) => made.get(dep))));
  }
  return ({ type }) => made.get(type);
}

/** The nested `new` expression that a person would write. */
export function transients(classes) {
  const byType = new Map(classes.map((item) => [item.type, item]));
  const source = ({ name, deps }) => `new ${name}(${deps.map((dep) => source(byType.get(dep)))})`;
  const make = new Function(
    ...classes.map(({ name }) => name),
    `return () => ${source(classes[0])}`,
  );
  return make(...classes.map(({ type }) => type));
}

export const requests = transients;

/** What no container can avoid: recording the types, reading them back, and the constructors. */
export function reflected(classes) {
  for (const item of classes) decorate(item, () => {});
  const instances = new Map();
  for (const { type } of classes.toReversed()) {
    const args = Reflect.getOwnMetadata('design:paramtypes', type).map((it) => instances.get(it));
    instances.set(type, Reflect.construct(type, args));
  }
  return ({ type }) => instances.get(type);
}

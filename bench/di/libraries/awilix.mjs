import { asClass, createContainer } from 'awilix';

export const cradle = true;

function register(classes, lifetime) {
  const container = createContainer();
  for (const { name, type } of classes) container.register(name, asClass(type, { lifetime }));
  return container;
}

export function singletons(classes) {
  const container = register(classes, 'SINGLETON');
  return ({ name }) => container.resolve(name);
}

export function transients(classes) {
  const container = register(classes, 'TRANSIENT');
  return ({ name }) => container.resolve(name);
}

export function requests(classes) {
  const container = register(classes, 'SCOPED');
  return ({ name }) => {
    const scope = container.createScope();
    const root = scope.resolve(name);
    return scope.dispose().then(() => root);
  };
}

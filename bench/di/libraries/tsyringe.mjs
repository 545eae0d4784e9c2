import { container, injectable, Lifecycle } from 'tsyringe';
import { decorate } from '../classes.mjs';

function register(classes, lifecycle) {
  for (const item of classes) {
    decorate(item, injectable());
    container.register(item.type, { useClass: item.type }, { lifecycle });
  }
  return ({ type }) => container.resolve(type);
}

export const singletons = (classes) => register(classes, Lifecycle.Singleton);
export const transients = (classes) => register(classes, Lifecycle.Transient);

export function requests(classes) {
  register(classes, Lifecycle.ContainerScoped);
  return ({ type }) => {
    const scope = container.createChildContainer();
    const root = scope.resolve(type);
    return scope.dispose().then(() => root);
  };
}

export const reflected = singletons;

import { Container, injectable } from 'inversify';
import { decorate } from '../classes.mjs';

function boot(classes, defaultScope) {
  // Without `jitless: false`, Inversify does not generate code.
  const container = new Container({ defaultScope, jitless: defaultScope === 'Singleton' });
  for (const item of classes) {
    decorate(item, injectable());
    container.bind(item.type).toSelf();
  }
  return ({ type }) => container.get(type);
}

export const singletons = (classes) => boot(classes, 'Singleton');
export const transients = (classes) => boot(classes, 'Transient');
// Its request scope lasts for one get(), and disposes nothing.
export const requests = (classes) => boot(classes, 'Request');

export const reflected = singletons;

import { createApplication, Injectable, Module } from '@cellwork/di';
import { decorate } from '../classes.mjs';

function moduleOf(meta) {
  const type = class {};
  Module(meta)(type);
  return type;
}

function boot(classes, cycle) {
  for (const { type, deps } of classes) Reflect.decorate([Injectable({ deps, cycle })], type);
  return createApplication(moduleOf({ providers: classes.map(({ type }) => type) }));
}

export async function singletons(classes) {
  const app = await boot(classes);
  return ({ type }) => app.get(type);
}

export async function reflected(classes) {
  for (const item of classes) decorate(item, Injectable());
  const providers = classes.map(({ type }) => ({ token: type, useClass: type }));
  const app = await createApplication(moduleOf({ providers }));
  return ({ type }) => app.get(type);
}

export async function transients(classes) {
  const app = await boot(classes, 'transient');
  return ({ type }) => app.get(type);
}

export async function requests(classes) {
  const app = await boot(classes, 'request');
  return ({ type }) => {
    const scope = app.createScope();
    const root = scope.get(type);
    return scope.close()?.then(() => root) ?? root;
  };
}

export async function modules(classes) {
  const homes = new Map();
  for (const { type, deps } of classes.toReversed()) {
    Reflect.decorate([Injectable({ deps })], type);
    const imports = deps.map((dep) => homes.get(dep));
    homes.set(type, moduleOf({ imports, providers: [type], exports: [type] }));
  }
  const app = await createApplication(homes.get(classes[0].type));
  return ({ type }) => app.get(type);
}

import { Injectable, Module, Scope } from '@nestjs/common';
import { ContextIdFactory, NestFactory } from '@nestjs/core';
import { decorate } from '../classes.mjs';

function moduleOf(meta) {
  const type = class {};
  Module(meta)(type);
  return type;
}

const start = (root) => NestFactory.createApplicationContext(root, { logger: false });

function boot(classes, options) {
  for (const item of classes) decorate(item, Injectable(options));
  return start(moduleOf({ providers: classes.map(({ type }) => type) }));
}

export async function singletons(classes) {
  const app = await boot(classes);
  return ({ type }) => app.get(type);
}

export async function transients(classes) {
  const app = await boot(classes, { scope: Scope.TRANSIENT });
  return ({ type }) => app.resolve(type);
}

export async function requests(classes) {
  const app = await boot(classes, { scope: Scope.REQUEST });
  return ({ type }) => app.resolve(type, ContextIdFactory.create());
}

export async function modules(classes) {
  const homes = new Map();
  for (const item of classes.toReversed()) {
    const { type, deps } = item;
    decorate(item, Injectable());
    const imports = deps.map((dep) => homes.get(dep));
    homes.set(type, moduleOf({ imports, providers: [type], exports: [type] }));
  }
  const app = await start(homes.get(classes[0].type));
  return ({ type }) => app.get(type);
}

export const reflected = singletons;

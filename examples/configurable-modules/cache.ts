import { createToken, type ExtModule, Injectable, Module, provide } from '@cellwork/di';

export const LIMIT = createToken<number>('LIMIT');

@Injectable({ deps: [LIMIT] })
export class Cache {
  constructor(readonly limit: number) {}
}

@Module({ exports: [Cache] })
export class CacheModule {
  /** Each call makes an instance of the module, with a cache of its own. */
  static of(limit: number): ExtModule {
    return { extModule: CacheModule, providers: [provide({ token: LIMIT, useValue: limit })] };
  }
}

import { createApplication, Injectable, Module, provide } from '@cellwork/di';
import { Cache, CacheModule, LIMIT } from './cache.js';

@Injectable()
class Thumbnails {
  constructor(readonly cache: Cache) {}
}

@Module({ imports: [CacheModule.of(500)], exports: [Thumbnails] })
class ThumbnailsModule {}

class Settings {
  sessions = 20;
}

@Module({ exports: [Settings] })
class SettingsModule {}

// A second cache, whose limit comes from another provider.
const sessionCache = {
  extModule: CacheModule,
  imports: [SettingsModule],
  providers: [provide({ token: LIMIT, deps: [Settings], useFunc: (all) => all.sessions })],
};

@Module({ imports: [ThumbnailsModule, sessionCache] })
class Root {}

const app = await createApplication(Root);
console.log('Thumbnails:', app.get(Thumbnails).cache.limit);
console.log('Sessions:', app.get(Cache).limit);
await app.close();

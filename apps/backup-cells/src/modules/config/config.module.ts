import { createToken, Module, type ExtModule } from '@cellwork/di';
import { Config } from './config.js';

const LOADED = createToken<Config>('the loaded config');

@Module({})
class LoadedConfigModule {}

/** Exports the checked config. The root gives it once, by `forRoot`; others import the class. */
@Module({ providers: [{ token: Config, useExisting: LOADED }], exports: [Config] })
export class ConfigModule {
  static forRoot(config: Config): ExtModule {
    return {
      extModule: LoadedConfigModule,
      global: true,
      providers: [{ token: LOADED, useValue: config }],
      exports: [LOADED],
    };
  }
}

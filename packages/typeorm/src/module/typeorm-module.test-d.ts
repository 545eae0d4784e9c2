import { createToken } from '@cellwork/di';
import { TypeOrmModule } from '../index.js';

class Config {
  url = 'postgres://localhost/shop';
}
const PORT = createToken<number>('PORT');

TypeOrmModule.initializeAsync({
  deps: [Config, PORT],
  useFunc: (config, port) => ({ type: 'postgres', url: config.url, port }),
});

// A string carries no type, so it fits any parameter.
TypeOrmModule.initializeAsync({
  deps: ['url'],
  useFunc: async (url: string) => ({ type: 'mariadb', url }),
});

TypeOrmModule.initializeAsync({
  deps: [PORT],
  // @ts-expect-error the token gives a number
  useFunc: (config: Config) => ({ type: 'postgres', url: config.url }),
});

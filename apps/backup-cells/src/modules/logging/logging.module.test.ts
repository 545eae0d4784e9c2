import { createApplication, Logger, Module } from '@cellwork/di';
import { expect, test } from 'vitest';
import { ConfigModule } from '../config/config.module.js';
import { parseConfig } from '../config/load.js';
import { LoggingModule } from './logging.module.js';

test("an embedding program's own logger gets no secret of the config", async () => {
  const config = parseConfig({ repositories: { a: { location: '/a', password: 'open-sesame' } } });
  @Module({ imports: [ConfigModule.forRoot(config), LoggingModule] })
  class Root {}
  const lines = [];
  const logger = { ...console, info() {}, debug() {}, warn: (line) => lines.push(line) };
  const app = await createApplication(Root, { logger });
  app.get(Logger).warn('restic said open-sesame');
  await app.close();
  expect(lines).toEqual([config.secrets.redact('restic said open-sesame')]);
  expect(lines[0]).not.toContain('open-sesame');
});

import type { Command } from 'commander';
import { action } from '../action.js';

const load = (name: 'test' | 'list' | 'retry' | 'discard') =>
  action(async () => (await import('../actions/notify.js'))[name]);

export function register(program: Command): void {
  const notify = program.command('notify').description('test notices, and see those that wait');
  notify
    .command('test')
    .description('send a test notice now')
    .argument('[notices...]', 'default: all of them')
    .action(load('test'));
  notify
    .command('list')
    .description('list the notices that are not yet delivered')
    .action(load('list'));
  notify
    .command('retry')
    .description('try every undelivered notice now, also those that were set aside')
    .action(load('retry'));
  notify
    .command('discard')
    .description('drop undelivered notices')
    .argument('<ids...>', 'as "notify list" shows them')
    .action(load('discard'));
}

import type { Command } from 'commander';
import {
  DeliverNotifications,
  DiscardNotifications,
  ListNotifications,
  TestNotifications,
} from '../../cells/hooks/contract.js';
import type { QueuedNotification } from '../../modules/notifications/queued.js';
import { count, formatTime, printable } from '../../modules/text/format.js';
import { action } from '../command.js';
import { connect } from '../connect.js';
import type { Invocation } from '../invocation.js';
import { table } from '../table.js';

export function notifyCommand(notify: Command): void {
  notify
    .command('test')
    .description('send a test notification now')
    .argument('[destinations...]', 'names under "notices" in the config; default: all')
    .action(action(test));
  notify
    .command('list')
    .description('list the notifications that are not yet delivered')
    .action(action(list));
  notify
    .command('retry')
    .description('try every undelivered notification now, also the dead letters')
    .action(action(retry));
  notify
    .command('discard')
    .description('drop undelivered notifications')
    .argument('<ids...>', 'as "notify list" shows them')
    .action(action(discard));
}

async function test(invocation: Invocation, notices: string[]): Promise<number> {
  const cells = await connect(invocation, ['Hooks']);
  const results = await cells.call(TestNotifications, { notices });
  invocation.print(results, () =>
    results
      .map(({ notice, service, error }) => printable(`${notice}: ${error ?? `sent by ${service}`}`))
      .join('\n'),
  );
  return results.every(({ ok }) => ok) ? 0 : 1;
}

async function list(invocation: Invocation): Promise<void> {
  const cells = await connect(invocation, ['Hooks']);
  printQueue(invocation, await cells.call(ListNotifications, {}));
}

async function retry(invocation: Invocation): Promise<number> {
  const cells = await connect(invocation, ['Hooks']);
  const left = await cells.call(DeliverNotifications, {});
  printQueue(invocation, left);
  return left.length > 0 ? 1 : 0;
}

async function discard(invocation: Invocation, ids: string[]): Promise<void> {
  const cells = await connect(invocation, ['Hooks']);
  const dropped = await cells.call(DiscardNotifications, { ids });
  invocation.print(dropped, () => `Dropped ${count(dropped.length, 'notification')}.`);
}

function printQueue(invocation: Invocation, queue: readonly QueuedNotification[]): void {
  const rows = queue.map(({ id, queued_at, notice, state, title, error }) => [
    id.slice(0, 8),
    formatTime(queued_at),
    notice,
    state === 'set_aside' ? 'dead letter' : state,
    title,
    error ?? '',
  ]);
  const pauses = queue.flatMap(({ notice, paused_until: until }) =>
    until
      ? `\n${notice} is rate-limited, and is not tried before ${formatTime(until)}, as it asked.`
      : [],
  );
  const header = ['ID', 'QUEUED', 'DESTINATION', 'STATE', 'TITLE', 'LAST ERROR'];
  invocation.print(queue, () =>
    rows.length > 0 ? table(header, rows) + pauses.join('') : 'No notification is waiting.',
  );
}

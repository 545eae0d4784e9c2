import assert from 'node:assert/strict';
import { checkApplication, createApplication } from '@cellwork/di';
import { Clock, Mailer, Reminders, Root } from './reminders.js';

// The wiring can be checked without creating anything.
await checkApplication(Root);

const sent: string[] = [];
await using app = await createApplication(Root, {
  overrides: [
    { token: Clock, useValue: { now: () => new Date('2030-01-01T09:00Z') } },
    { token: Mailer, useValue: { send: (text: string) => void sent.push(text) } },
  ],
});

app.get(Reminders).remind('Water the plants');
assert.deepEqual(sent, ['2030-01-01: Water the plants']);
console.log('Sent:', sent);

// A stale override cannot go unnoticed.
const stale = createApplication(Root, { overrides: [{ token: 'printer', useValue: null }] });
await stale.catch((error: Error) => console.log(error.message));

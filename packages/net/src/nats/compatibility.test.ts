import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { broker, join, plainClient, warningsOf } from '../../test/nats/nodes.js';
import { HEARTBEAT, RESULTS, SEEN, shop, steps } from '../../test/nats/release/scenario.mjs';
import * as net from '../index.js';

const recording = JSON.parse(
  readFileSync(new URL('../../test/nats/release/messages.json', import.meta.url), 'utf8'),
);
const OLD_INBOX = /cellwork\.reply\.till\.[\w-]+\./.exec(recording.echo[0].reply)[0];
const textOf = ({ data }) => Buffer.from(data).toString('latin1');
const to = (step, end) => recording[step].filter(({ subject }) => subject.endsWith(end));

async function oldNode(server) {
  const client = await plainClient(server);
  const heard = [];
  return {
    heard,
    play: ({ subject, reply, data }) =>
      client.publish(subject, Buffer.from(data, 'latin1'), { reply }),
    async listen(subject, react = () => {}) {
      const callback = (_, message) => {
        heard.push({ subject: message.subject, reply: message.reply, data: textOf(message) });
        react(heard.at(-1));
      };
      client.subscribe(subject, { callback });
      await client.flush();
    },
  };
}

test('a new node answers the recorded messages of version 0.1 as that version did', async () => {
  const server = await broker();
  const seen = [];
  const options = { node: 'shop', meta: { version: 1 }, heartbeat: HEARTBEAT };
  const callee = await join(server, [shop(net, seen)], options);
  const { heard, play, listen } = await oldNode(server);
  await listen(`${OLD_INBOX}*`, ({ subject, reply }) => {
    if (subject.endsWith('.alive')) play({ ...to('cancel', '.unwanted')[0], subject: reply });
  });
  // Which replies share a message is a matter of timing.
  const repliesIn = (messages) =>
    messages
      .filter(({ subject }) => subject === `${OLD_INBOX}replies`)
      .map(({ data }) => data)
      .join('')
      .replaceAll('][', ',');

  for (const step of ['echo', 'bytes', 'fail', 'progress', 'cancel']) {
    heard.length = 0;
    play(recording[step][0]);
    if (step === 'cancel') {
      await expect
        .poll(() => heard[0])
        .toMatchObject({
          ...to(step, '.alive')[0],
          reply: expect.stringMatching(/^cellwork\.reply\.shop\.[\w-]+\.unwanted$/),
        });
      play(to(step, 'cancel.Shop')[0]);
    }
    await expect.poll(() => repliesIn(heard)).toBe(repliesIn(recording[step]));
  }
  play(recording.event[0]);
  await expect.poll(() => seen).toEqual(SEEN);
  play(recording.nodes[0]);
  const introduction = recording.nodes.find(({ data }) => data.includes('"shop"'));
  await expect.poll(() => heard).toContainEqual(introduction);
  expect(warningsOf(callee)).toEqual([]);
});

test('a new node sends what version 0.1 did, and reads its recorded answers', async () => {
  const server = await broker();
  const { heard, play, listen } = await oldNode(server);
  let step, call;
  const answer = (messages) => {
    const [, inbox, id] = /^(.*\.)(.*)$/.exec(call.reply);
    for (const { subject, reply, data } of messages) {
      const renumbered = data.replace(/(?<="id":|^\[)"\d+"/g, `"${id}"`);
      play({ subject: subject.replace(OLD_INBOX, inbox), reply, data: renumbered });
    }
  };
  const takeCall = (message) => {
    call = message;
    if (!message.data.includes('"v":1')) {
      return answer([
        { ...to('fail', '.replies')[0], data: '[{"id":"1","header":{"status":400}}]' },
      ]);
    }
    answer(to(step, step === 'cancel' ? '.alive' : '.replies'));
  };
  await listen('cellwork.call.Shop.*', takeCall);
  await listen('cellwork.node.shop.*.*', takeCall);
  await listen('cellwork.node.shop.cancel');
  await listen('cellwork.event.Till.Sold');
  await listen('cellwork.reply.shop.>');
  await listen('cellwork.cancel.Shop', ({ data }) => {
    if (data.includes('"reply"')) answer(to('cancel', '.replies'));
  });
  await listen('cellwork.nodes', ({ reply }) => {
    play({ ...recording.nodes.find(({ data }) => data.includes('"shop"')), subject: reply });
  });

  const caller = await join(server, [], { node: 'till' });
  const hasHeard = (end) => heard.find(({ subject }) => subject.endsWith(end));
  // Version 0.1 ignores the keys that it does not know; a time-out has run down a little.
  const essence = ({ data }) => {
    const [json, ...binary] = data.replace(/cellwork\.reply\.till\.[\w-]+\.\d*/g, '').split('\0');
    const { at: _at, from: _from, timeout, ...known } = JSON.parse(json);
    return [known, timeout && Math.round(timeout / 60_000), binary];
  };
  for (const [name, run] of Object.entries(steps(net, caller.network))) {
    step = name;
    const heartbeatAnswered = () => expect.poll(() => hasHeard('.unwanted')?.data).toBe('[]');
    expect(await run(heartbeatAnswered)).toEqual(RESULTS[name]);
    if (name === 'event') await expect.poll(() => hasHeard('.Sold')).toBeDefined();
    if (name === 'nodes') continue;
    const sent = name === 'event' ? hasHeard('.Sold') : call;
    expect(essence(sent)).toEqual(essence(recording[name][0]));
  }
  const notice = heard.find(({ data }) => data.includes('"reply"'));
  expect(essence(notice)).toEqual(essence(to('cancel', 'cancel.Shop')[0]));
  expect(warningsOf(caller)).toEqual([]);
});

import { IRQ, IRS } from '../../src/index.js';
import { aborted, cell, listener, service } from '../handlers.js';
import { Broken, Count, Flaky, Happened, Lie, Narrow, Price, Shout } from './contracts.js';

const describeReason = (reason) =>
  reason instanceof Error ? `${reason.name}: ${reason.message}` : reason;

/** Services that every cell of the suite has. A cell's notes show what happened in its process. */
function common(name, space, more = () => ({}), listeners = () => []) {
  const notes = new Map();
  const note = (key, value) => notes.set(key, [...(notes.get(key) ?? []), value]).get(key);
  const listen = {
    Notes: service(({ irq }) => notes.get(irq.body) ?? []),
    Note: service(({ irq }) => void note(irq.body.key, irq.body.value)),
    Echo: service(({ irq }) => irq.body),
    Header: service(({ irq }) => irq.header),
    Pid: service(() => process.pid),
    TimeLeft: service(({ context }) => context.timeLeft()),
    Space: service(() => 'in', { scope: 'space' }),
    Private: service(() => 'in', { scope: 'private' }),
    Relay: service(({ irq, sender }) => {
      const { header, body, options } = irq.body;
      return sender.send(new IRQ(header, body), {
        ...options,
        onProgress: (p) => sender.progress(p),
      });
    }),
    Hang: service(async ({ irq, sender, signal }) => {
      sender.progress(process.pid);
      note(irq.body.key, 'started');
      note(irq.body.key, describeReason(await aborted(signal)));
      if (irq.body.answer) return irq.body.answer;
      throw signal.reason;
    }),
    ...more(note),
  };
  return cell(name, listen, { space, listeners: listeners(note) });
}

const back = (note) => ({
  Respond: service(({ irq }) => new IRS(irq.body.header, irq.body.body)),
  Throw: service(({ irq }) => {
    throw new IRS(irq.body.header, irq.body.body);
  }),
  Crash: service(async () => {
    throw new Error('the password is hunter2');
  }),
  Nothing: service(() => undefined),
  Unsendable: service(() => ({ items: [() => 1] })),
  Huge: service(() => 'x'.repeat(2 ** 21)),
  Ping: service(({ irq, sender }) => {
    note(irq.body, 'ping');
    return sender.send(new IRQ({ to: 'Deep:Pong' }, irq.body));
  }),
  CleanUp: service(async ({ irq, sender, signal }) => {
    sender.progress('started');
    await aborted(signal);
    const noting = (value) => new IRQ({ to: 'Deep:Note' }, { key: irq.body, value });
    const plain = await sender.send(noting('plain')).catch((irs) => irs);
    const detached = await sender.send(noting('detached'), { detached: true });
    return [plain.status, detached.status];
  }),
  Price: service(
    ({ irq: { body } }) => ({
      total: body.variants.reduce((sum, { price }) => sum + price, 0),
      currency: body.currency,
      margin: 'not for callers',
    }),
    { route: Price },
  ),
  Shout: service(({ irq }) => irq.body.words.join(' ').toUpperCase(), { route: Shout }),
  Lie: service(() => 'seven', { route: Lie }),
  Count: service(
    ({ irq, sender }) => {
      for (let step = 0; step <= irq.body; step++) sender.progress(step);
      return 'done';
    },
    { route: Count },
  ),
  Flaky: service(
    ({ irq: { body } }) => {
      const made = note(body.key, 'attempt').length;
      return made > body.failures ? made : new IRS({ status: body.status });
    },
    { route: Flaky },
  ),
  Narrow: service(
    ({ sender, signal }) => {
      sender.progress('started');
      return aborted(signal).then(() => 'ended');
    },
    { route: Narrow },
  ),
  Broken: service(({ irq }) => new IRS({ status: 500 }, note(irq.body, 'run')), { route: Broken }),
});

export const CELLS = {
  Front: () =>
    common('Front', 'core', () => ({
      Emit: service(({ irq, sender }) => sender.emit(Happened, irq.body)),
    })),
  Stranger: () => common('Stranger', 'outside'),
  Back: () =>
    common('Back', 'core', back, (note) => [
      listener('Fails', Happened, () => Promise.reject(new Error('listener failed'))),
      listener('Hears', Happened, ({ irq }) => note(irq.body.key, irq.header.referer)),
    ]),
  Deep: () =>
    common(
      'Deep',
      'core',
      () => ({
        Pong: service(({ irq, sender }) => sender.send(new IRQ({ to: 'Back:Ping' }, irq.body))),
      }),
      (note) => [listener('Hears', Happened, ({ irq }) => note(irq.body.key, irq.header.to))],
    ),
};

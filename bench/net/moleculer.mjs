import moleculer from 'moleculer';

export async function start({ url, serves = true }) {
  const broker = new moleculer.ServiceBroker({ logger: false, transporter: url });
  if (serves) {
    broker.createService({
      name: 'math',
      actions: {
        add: ({ params }) => params.a + params.b,
        addAsync: async ({ params }) => params.a + params.b,
        relay: async (context) => await context.call('math.addAsync', context.params),
        checked: {
          params: { a: 'number', b: 'number' },
          handler: ({ params }) => params.a + params.b,
        },
      },
    });
  }
  await broker.start();
  await broker.waitForServices('math', 30_000, 50);
  return {
    calls: {
      sync: (body) => broker.call('math.add', body),
      async: (body) => broker.call('math.addAsync', body),
      nested: (body) => broker.call('math.relay', body),
      checked: (body) => broker.call('math.checked', body),
    },
    valueOf: (answer) => answer,
    stop: () => broker.stop(),
  };
}

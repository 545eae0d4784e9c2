import { connect } from '@nats-io/transport-node';

export async function start({ url, serves }) {
  // Without this option the client captures a stack trace for each request, and is much slower.
  const client = await connect({ servers: url, noAsyncTraces: true });
  if (serves) {
    client.subscribe('math.add', {
      queue: 'math',
      callback(_, message) {
        const { a, b } = message.json();
        message.respond(JSON.stringify(a + b));
      },
    });
    await client.flush();
  }
  return {
    calls: {
      async: (body) => client.request('math.add', JSON.stringify(body), { timeout: 30_000 }),
    },
    valueOf: (message) => message.json(),
    stop: () => client.close(),
  };
}

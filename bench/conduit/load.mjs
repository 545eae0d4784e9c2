import autocannon from 'autocannon';
import { createSigner } from 'fast-jwt';
import { ARTICLES, LAST_READER } from './database.mjs';

export const JWT_SECRET = 'a key that signs for this benchmark alone';
export const CONNECTIONS = 32;

const sign = createSigner({ key: JWT_SECRET, expiresIn: '1d' });
const tokens = Array.from({ length: LAST_READER }, (_, at) => sign({ sub: String(at + 1) }));

/** The nth request of a turn. No two are for the same article, so each favorite is a new row. */
const nth = (method, pathOf) => (n) => ({
  method,
  path: `/api/articles/${pathOf(`article-${((n * 7) % ARTICLES) + 1}`)}`,
  headers: { authorization: `Token ${tokens[n % LAST_READER]}` },
});

export const ENDPOINTS = {
  read: { title: 'Read an article', each: 40, request: nth('GET', (slug) => slug) },
  feed: { title: 'List a feed', each: 16, request: nth('GET', () => 'feed?limit=20') },
  favorite: { title: 'Favorite', each: 20, request: nth('POST', (slug) => `${slug}/favorite`) },
};

export async function ask({ url }, { path, ...request }) {
  const response = await fetch(url + path, request);
  return { status: response.status, body: await response.json() };
}

/** One turn: each connection sends its requests, one after another. */
export async function load(service, { each, request }) {
  const amount = CONNECTIONS * each;
  const times = [];
  let [next, began, ended] = [0, Infinity, 0];
  const before = await service.usage();
  const result = await autocannon({
    url: service.url,
    connections: CONNECTIONS,
    amount,
    sampleInt: 20,
    setupClient(client) {
      client.setRequests(Array.from({ length: each }, () => request(next++)));
      client.on('response', (_status, _bytes, ms) => {
        ended = performance.now();
        began = Math.min(began, ended - ms);
        times.push(ms);
      });
    },
  });
  if (result['2xx'] !== amount) throw new Error(`${result['2xx']} of ${amount} requests succeeded`);
  const { cpu, rss } = await service.usage();
  return {
    amount,
    rate: (amount * 1000) / (ended - began),
    times,
    cpu: (cpu - before.cpu) / amount,
    rss,
  };
}

import assert from 'node:assert/strict';
import { after, test } from 'node:test';
import { IRQ, Network } from '@cellwork/net';
import { HttpServer } from '@cellwork/net/http';
import { DataSources, Outbox } from '@cellwork/typeorm';
import { withRollback } from '@cellwork/typeorm/testing';
import { EntityManager } from 'typeorm';
import { startConduit } from './app.js';
import { readConfig } from './config.js';
import { Article, Comment } from './database/entities.js';

const DATABASE_URL = process.env.TEST_DATABASE_URL ?? 'sqlite::memory:';
const app = await startConduit(readConfig({ DATABASE_URL, PORT: '0', LOG_LEVEL: 'error' }));
after(() => app.close());

/** Each test starts with an empty database, since all that it does is rolled back. */
const scenario = (name: string, run: () => Promise<void>) =>
  test(name, () => withRollback(app, run));

function clientOf(token?: string) {
  return async (method: string, path: string, body?: object) => {
    const response = await fetch(`${app.get(HttpServer).url}/api${path}`, {
      method,
      headers: {
        'content-type': 'application/json',
        ...(token && { authorization: `Token ${token}` }),
      },
      body: body && JSON.stringify(body),
    });
    return { status: response.status, ...JSON.parse((await response.text()) || '{}') };
  };
}
const visitor = clientOf();
const account = (username: string) => ({
  username,
  email: `${username}@example.com`,
  password: 'a long password',
});
const signUp = async (username: string) =>
  clientOf((await visitor('POST', '/users', { user: account(username) })).user.token);

async function publish(author: typeof visitor, title: string, tagList?: string[]): Promise<string> {
  const created = await author('POST', '/articles', {
    article: { title, description: 'About it', body: 'Text 🐉', tagList },
  });
  assert.equal(created.status, 201);
  return created.article.slug;
}

void test('the migrations make what the entities describe', async () => {
  assert.deepEqual(await app.get(DataSources).migrator().drift(), []);
});

void scenario('a user registers, logs in and changes the account', async () => {
  const { status, user } = await visitor('POST', '/users', { user: account('writer') });
  assert.equal(status, 201);
  assert.deepEqual(user, {
    username: 'writer',
    email: 'writer@example.com',
    bio: '',
    image: '',
    token: user.token,
  });

  const changed = await clientOf(user.token)('PUT', '/user', {
    user: { bio: 'Writes', password: 'another' },
  });
  assert.deepEqual([changed.user.bio, changed.user.username], ['Writes', 'writer']);
  const login = (password: string) =>
    visitor('POST', '/users/login', { user: { email: 'Writer@example.com', password } });
  assert.equal((await login('a long password')).status, 401);
  assert.equal(
    (await clientOf((await login('another')).user.token)('GET', '/user')).user.bio,
    'Writes',
  );
});

void scenario("mistakes are answered in the specification's shape", async () => {
  await signUp('writer');
  const register = (changes: object) =>
    visitor('POST', '/users', { user: { ...account('other'), ...changes } });
  assert.deepEqual(await register({ username: 'writer' }), {
    status: 422,
    errors: { body: ['username has already been taken'] },
  });
  assert.deepEqual(await register({ username: ' ' }), {
    status: 422,
    errors: { body: ["user.username can't be blank"] },
  });
  assert.equal((await visitor('GET', '/user')).status, 401);
  assert.equal((await clientOf('forged')('GET', '/articles')).status, 401);
  assert.equal((await visitor('GET', '/articles?limit=0')).status, 422);
  assert.deepEqual(await visitor('GET', '/articles/none/comments'), {
    status: 404,
    errors: { body: ['there is no such article'] },
  });
});

void scenario(
  'articles are listed by tag, author, favorite and feed, the newest first',
  async () => {
    const [writer, reader] = [await signUp('writer'), await signUp('reader')];
    const first = await publish(writer, 'First', ['net', 'di', 'net']);
    await publish(writer, 'Second');
    await publish(reader, 'Third', ['net']);
    assert.equal((await reader('POST', '/profiles/writer/follow')).profile.following, true);
    await reader('POST', `/articles/${first}/favorite`);

    const { article } = await reader('POST', `/articles/${first}/favorite`);
    assert.deepEqual(
      [
        article.favorited,
        article.favoritesCount,
        article.author.following,
        article.tagList,
        article.body,
      ],
      [true, 1, true, ['di', 'net'], 'Text 🐉'],
    );
    const list = async (query: string) => {
      const { articles, articlesCount } = await reader('GET', `/articles${query}`);
      return [articlesCount, ...articles.map(({ title }: { title: string }) => title)];
    };
    assert.deepEqual(await list('?limit=1&offset=1'), [3, 'Second']);
    assert.deepEqual(await list('?tag=net'), [2, 'Third', 'First']);
    assert.deepEqual(await list('?tag=net&author=reader'), [1, 'Third']);
    assert.deepEqual(await list('?favorited=reader'), [1, 'First']);
    assert.deepEqual(await list('/feed'), [2, 'Second', 'First']);
    assert.deepEqual((await visitor('GET', '/tags')).tags, ['net', 'di']);

    assert.equal((await reader('DELETE', `/articles/${first}/favorite`)).article.favoritesCount, 0);
    await reader('DELETE', '/profiles/writer/follow');
    assert.equal((await reader('GET', '/profiles/writer')).profile.following, false);
    assert.deepEqual(await list('/feed'), [0]);
  },
);

void scenario('text is kept as it was written, or refused', async () => {
  const writer = await signUp('writer');
  const create = (body: string) =>
    writer('POST', '/articles', { article: { title: 'T', description: 'D', body, tagList: [''] } });
  const { article } = await create('    indented code\n');
  assert.deepEqual([article.body, article.tagList], ['    indented code\n', []]);
  for (const body of [' \n', 'a\0b', 'half of \ud83d', '🐉'.repeat(17_000)]) {
    assert.equal((await create(body)).status, 422);
  }
  assert.equal((await visitor('POST', '/users', { user: account('..') })).status, 422);
  const longInLowerCase = { ...account('other'), email: `${'İ'.repeat(200)}@example.com` };
  assert.equal((await visitor('POST', '/users', { user: longInLowerCase })).status, 422);
});

void scenario('names that differ in case or accent are not the same, on any database', async () => {
  const slug = await publish(await signUp('writer'), 'First', ['e', 'E', 'é']);
  assert.deepEqual((await visitor('GET', `/articles/${slug}`)).article.tagList, ['E', 'e', 'é']);
  assert.equal((await visitor('GET', '/articles?tag=e')).articlesCount, 1);
  assert.equal((await visitor('GET', '/profiles/Writer')).status, 404);
});

void scenario('spaces around a name do not count, on any database', async () => {
  const slug = await publish(await signUp('writer'), 'First', ['net ']);
  assert.equal((await visitor('GET', '/articles?tag=net%20&author=%20writer')).articlesCount, 1);
  assert.equal((await visitor('GET', '/profiles/writer%20')).status, 200);
  assert.equal((await visitor('GET', `/articles/${slug}%20`)).status, 200);
});

void scenario('a page is whole, or refused', async () => {
  const manager = app.get(EntityManager);
  await publish(await signUp('writer'), 'First');
  const [first] = await manager.find(Article);
  const copies = Array.from({ length: 1000 }, (_, n) => ({
    ...first,
    id: undefined,
    slug: `copy-${n}`,
  }));
  await manager
    .createQueryBuilder()
    .insert()
    .into(Article)
    .values(copies)
    .updateEntity(false)
    .execute();
  assert.equal((await visitor('GET', '/articles?limit=5000&offset=1')).articles.length, 1000);
  assert.equal((await visitor('GET', '/articles?limit=5000')).status, 422);
});

void scenario('only its author changes an article or deletes a comment', async () => {
  const [writer, reader] = [await signUp('writer'), await signUp('reader')];
  const path = `/articles/${await publish(writer, 'First', ['old'])}`;
  const changes = { article: { title: 'Renamed', tagList: [] } };
  assert.equal((await reader('PUT', path, changes)).status, 403);
  const { article } = await writer('PUT', path, changes);
  assert.deepEqual(
    [article.title, article.description, article.tagList],
    ['Renamed', 'About it', []],
  );

  const { comment } = await reader('POST', `${path}/comments`, { comment: { body: 'Well put' } });
  assert.deepEqual((await visitor('GET', `${path}/comments`)).comments, [comment]);
  assert.equal((await writer('DELETE', `${path}/comments/${comment.id}`)).status, 403);
  assert.equal((await reader('DELETE', `${path}/comments/${comment.id}`)).status, 204);
  assert.deepEqual((await visitor('GET', `${path}/comments`)).comments, []);
});

void scenario(
  "an event removes a deleted article's comments, and the nightly sweep a late one",
  async () => {
    const manager = app.get(EntityManager);
    const writer = await signUp('writer');
    const [gone, kept] = [await publish(writer, 'Gone'), await publish(writer, 'Kept')];
    for (const slug of [gone, kept])
      await writer('POST', `/articles/${slug}/comments`, { comment: { body: slug } });
    const [late] = await manager.findBy(Comment, { body: gone });
    const bodies = async () => (await manager.find(Comment)).map(({ body }) => body);

    assert.equal((await writer('DELETE', `/articles/${gone}`)).status, 204);
    await app.get(Outbox).flush();
    assert.deepEqual(await bodies(), [kept]);

    await manager.insert(Comment, late!);
    await app.get(Network).send(new IRQ({ to: 'Comments:SweepComments', referer: 'Comments' }));
    assert.deepEqual(await bodies(), [kept]);
  },
);

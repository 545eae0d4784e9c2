// A short tour of the API through the typed client. server.ts is the service itself.
import { createClient } from '@cellwork/net/client';
import { HttpServer } from '@cellwork/net/http';
import { startConduit } from './app.js';
import { CreateArticle, FavoriteArticle, GetFeed } from './articles/contract.js';
import { AddComment } from './comments/contract.js';
import { readConfig } from './config.js';
import { FollowUser, Register } from './users/contract.js';

async function tour(): Promise<void> {
  // Two applications stand for two processes, which share DATABASE_URL and NATS_URL.
  const start = (CELLS: string) =>
    startConduit(readConfig({ ...process.env, CELLS, PORT: '0', LOG_LEVEL: 'error' }));
  await using front = await start('Users,Comments');
  await using _back = await start('Articles');
  const url = `${front.get(HttpServer).url}/api`;

  async function signUp(username: string) {
    const account = { username, email: `${username}@example.com`, password: 'a long password' };
    const { user } = await createClient({ url }).call(Register, { user: account });
    return createClient({ url, headers: { authorization: `Token ${user.token}` } });
  }
  const [writer, reader] = [await signUp('writer'), await signUp('reader')];

  const draft = {
    title: 'Cells',
    description: 'A tour',
    body: 'They talk.',
    tagList: ['net', 'di'],
  };
  const { slug } = (await writer.call(CreateArticle, { article: draft })).article;
  await reader.call(FollowUser, { username: 'writer' });
  await reader.call(FavoriteArticle, { slug });
  const { comment } = await reader.call(AddComment, { slug, comment: { body: 'Do they?' } });

  for (const { title, author, tagList, favoritesCount } of (await reader.call(GetFeed, {}))
    .articles) {
    console.log(
      `"${title}" by ${author.username}, on ${tagList.join(' and ')}: ${favoritesCount} favorite`,
    );
  }
  console.log(`${comment.author.username} says: ${comment.body}`);
}

await tour();

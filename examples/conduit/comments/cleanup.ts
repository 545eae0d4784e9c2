import { Listener, type RequestOf, Service } from '@cellwork/net';
import { Scheduled } from '@cellwork/typeorm';
import { ArticleDeleted } from '../articles/contract.js';
import { Comments } from './comments.js';

/** The outbox delivers at least once, and deleting twice does no harm. */
@Listener({ event: ArticleDeleted })
export class RemoveComments {
  constructor(private comments: Comments) {}

  async handle({ articleId }: RequestOf<typeof ArticleDeleted>) {
    await this.comments.delete({ articleId });
  }
}

/** A comment that is written while its article is deleted can come after that event. */
@Scheduled('0 3 * * *')
@Service({ scope: 'private' })
export class SweepComments {
  constructor(private comments: Comments) {}

  async handle() {
    await this.comments
      .createQueryBuilder()
      .delete()
      .where('articleId NOT IN (SELECT id FROM articles)')
      .execute();
  }
}

import { Injectable } from '@cellwork/di';
import { type RequestOf, Sender, Service } from '@cellwork/net';
import { FindArticleId } from '../articles/contract.js';
import { refusal } from '../shared/errors.js';
import { Viewer } from '../shared/viewer.js';
import { Comments } from './comments.js';
import { AddComment, DeleteComment, ListComments } from './contract.js';

@Injectable()
abstract class CommentService {
  constructor(
    protected comments: Comments,
    protected viewer: Viewer,
    private sender: Sender,
  ) {}

  /** Articles may be in another process. Its 404 becomes this request's answer. */
  protected articleId(slug: string): Promise<number> {
    return this.sender.call(FindArticleId, { slug });
  }
}

@Service({ scope: 'publish', route: ListComments })
export class ListCommentsService extends CommentService {
  async handle({ slug }: RequestOf<typeof ListComments>) {
    const articleId = await this.articleId(slug);
    return { comments: await this.comments.view({ articleId }, this.viewer.id) };
  }
}

@Service({ scope: 'publish', route: AddComment })
export class AddCommentService extends CommentService {
  async handle({ slug, comment: { body } }: RequestOf<typeof AddComment>) {
    const [articleId, authorId] = [await this.articleId(slug), this.viewer.requiredId];
    const { id } = await this.comments.save({
      articleId,
      authorId,
      body,
      createdAt: new Date().toISOString(),
    });
    const [comment] = await this.comments.view({ id }, authorId);
    return comment ? { comment } : refusal(404, 'there is no such article');
  }
}

@Service({ scope: 'publish', route: DeleteComment })
export class DeleteCommentService extends CommentService {
  async handle({ slug, id }: RequestOf<typeof DeleteComment>) {
    const comment = await this.comments.findOneBy({ id, articleId: await this.articleId(slug) });
    if (!comment) throw refusal(404, 'there is no such comment');
    if (comment.authorId !== this.viewer.requiredId)
      throw refusal(403, "the comment is someone else's");
    await this.comments.delete(id);
  }
}

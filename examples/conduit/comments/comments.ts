import { Repository } from '@cellwork/typeorm';
import type { Repository as TypeOrmRepository } from 'typeorm';
import { Comment } from '../database/entities.js';
import { authorOf, type AuthorRow, withAuthor } from '../shared/authors.js';

export interface Comments extends TypeOrmRepository<Comment> {}

@Repository({ entity: Comment })
export class Comments {
  /** The newest first. A comment cannot be edited, so it was last updated when it was made. */
  async view(where: { id: number } | { articleId: number }, viewerId: number | undefined) {
    const query = this.createQueryBuilder('comment')
      .select('comment.id', 'id')
      .addSelect('comment.body', 'body')
      .addSelect('comment.createdAt', 'createdAt')
      .where(where)
      .orderBy('comment.id', 'DESC');
    const rows = await withAuthor(query, viewerId).getRawMany<Comment & AuthorRow>();
    return rows.map((row) => ({ ...row, updatedAt: row.createdAt, author: authorOf(row) }));
  }
}

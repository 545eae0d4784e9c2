import { Column, Entity, ForeignKey, Index, PrimaryColumn, PrimaryGeneratedColumn } from 'typeorm';

// Each table is named here, so that a bundler which renames a class does not rename its table.
// Times are ISO 8601 text in UTC, which the three databases store and sort alike.

@Entity('users')
export class User {
  @PrimaryGeneratedColumn() id!: number;
  @Index('users_username', { unique: true }) @Column({ length: 100 }) username!: string;
  @Index('users_email', { unique: true }) @Column({ length: 254 }) email!: string;
  @Column({ length: 255 }) passwordHash!: string;
  @Column('text') bio!: string;
  @Column('text') image!: string;
}

@Entity('follows')
export class Follow {
  @PrimaryColumn() followerId!: number;
  @PrimaryColumn() followedId!: number;
}

@Entity('articles')
export class Article {
  @PrimaryGeneratedColumn() id!: number;
  @Index('articles_slug', { unique: true }) @Column({ length: 120 }) slug!: string;
  @Index('articles_author') @Column() authorId!: number;
  @Column('text') title!: string;
  @Column('text') description!: string;
  @Column('text') body!: string;
  @Column({ length: 24 }) createdAt!: string;
  @Column({ length: 24 }) updatedAt!: string;
}

@Entity('article_tags')
export class ArticleTag {
  @PrimaryColumn()
  @ForeignKey(() => Article, { name: 'article_tags_article', onDelete: 'CASCADE' })
  articleId!: number;
  @Index('article_tags_name') @PrimaryColumn({ length: 100 }) name!: string;
}

@Entity('favorites')
export class Favorite {
  @PrimaryColumn()
  @ForeignKey(() => Article, { name: 'favorites_article', onDelete: 'CASCADE' })
  articleId!: number;
  @Index('favorites_user') @PrimaryColumn() userId!: number;
}

/** It belongs to another cell than its article, so an event removes it, and no foreign key. */
@Entity('comments')
export class Comment {
  @PrimaryGeneratedColumn() id!: number;
  @Index('comments_article') @Column() articleId!: number;
  @Column() authorId!: number;
  @Column('text') body!: string;
  @Column({ length: 24 }) createdAt!: string;
}

@Entity('signing_keys')
export class SigningKey {
  @PrimaryColumn() id!: number;
  @Column({ length: 64 }) secret!: string;
}

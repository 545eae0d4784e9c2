import { Module } from '@cellwork/di';
import { TypeOrmModule } from '@cellwork/typeorm';
import { Column, Entity, PrimaryColumn } from 'typeorm';

@Entity('book')
export class Book {
  @PrimaryColumn() title!: string;
  @Column('integer', { nullable: true }) year!: number | null;
}

@Module({ imports: [TypeOrmModule.forFeature({ entities: [Book] })] })
class Library {}

/** Also what the command line takes: `cellwork-typeorm show --from root.js`. */
@Module({
  imports: [
    TypeOrmModule.initialize({
      type: 'sqlite',
      database: 'library.db',
      migrations: [`${import.meta.dirname}/migrations/*.js`],
      seeds: [
        {
          name: 'classics',
          run: (manager) => manager.insert(Book, { title: 'Walden', year: 1854 }),
        },
      ],
    }),
    Library,
  ],
})
export default class Root {}

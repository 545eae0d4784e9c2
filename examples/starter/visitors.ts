import { Module } from '@cellwork/di';

export class Visitors {
  readonly #seen = new Set<string>();

  /** Notes a visit, and tells whether it is the visitor's first. */
  arrive(name: string): boolean {
    const isNew = !this.#seen.has(name);
    this.#seen.add(name);
    return isNew;
  }
}

@Module({ providers: [Visitors], exports: [Visitors] })
export class VisitorsModule {}

import { Injectable, Logger, optional } from '@cellwork/di';
import { Network } from '@cellwork/net';
import type { EntityTarget, ObjectLiteral } from 'typeorm';
import { TypeOrmError } from '../errors.js';
import { DEFAULT_DATA_SOURCE, type SourceOptions } from '../sources/options.js';
import { type Entity, Source } from '../sources/source.js';
import { entityOf, type OwnTable } from '../storage/tables.js';
import type { TransactionalCatch } from '../transactions/catch.js';
import { runOutsideRequest, runRequest } from '../transactions/context.js';

/** The registries of this process's open applications, for the functions that take none. */
export const openRegistries = new Set<SourceRegistry>();

interface Expectation {
  source: string;
  entity: EntityTarget<ObjectLiteral>;
  repository: string;
}

/** An application's sources. Modules add to it while they are built, and it starts them after. */
@Injectable({ deps: [Logger, optional(Network)] })
export class SourceRegistry {
  defaultCatch: TransactionalCatch | undefined;
  readonly #logger: Logger;
  readonly #sources = new Map<string, Source>();
  readonly #features: { source: string; entities: readonly Entity[] }[] = [];
  readonly #tables: { source: string; table: OwnTable }[] = [];
  readonly #expectations: Expectation[] = [];
  #started = false;

  constructor(logger: Logger, network?: Network) {
    this.#logger = logger;
    network?.aroundDelivery((run, request) =>
      request
        ? runRequest(
            { service: request.irq.header.to, cancellation: request, delivery: request },
            run,
          )
        : runOutsideRequest(run),
    );
    openRegistries.add(this);
  }

  get all(): Source[] {
    return [...this.#sources.values()];
  }

  has(name: string): boolean {
    return this.#sources.has(name);
  }

  owns(source: Source): boolean {
    return this.#sources.get(source.name) === source;
  }

  get(name = DEFAULT_DATA_SOURCE): Source {
    const source = this.#sources.get(name);
    if (source) return source;
    const known = [...this.#sources.keys()].map((key) => `"${key}"`).join(', ') || 'none';
    throw new TypeOrmError(
      'NO_DATA_SOURCE',
      `There is no data source "${name}" (the application has ${known}). Import TypeOrmModule.initialize({ name: '${name}', … }).`,
    );
  }

  add(options: SourceOptions): Source {
    const source = new Source(options, this.#logger, () => this.#sources.delete(source.name));
    if (this.#sources.has(source.name)) {
      throw new TypeOrmError(
        'DUPLICATE_SOURCE_NAME',
        `TypeOrmModule(${source.name}) and TypeOrmModule(${source.name}) each make a data source of that name. Name them apart, or call TypeOrmModule.initialize once and import its result in both places.`,
      );
    }
    this.#sources.set(source.name, source);
    return source;
  }

  addEntities(source: string, entities: readonly Entity[]): void {
    this.#features.push({ source, entities });
  }

  /** Makes one of this package's tables known to `synchronize`, `generate` and `check`. */
  addTable(source: string, table: OwnTable): void {
    if (this.#tables.some((one) => one.source === source && one.table === table)) return;
    this.#tables.push({ source, table });
  }

  /** Fails the boot, rather than the first query, when a repository's entity is missing. */
  expect(expectation: Expectation): void {
    if (this.#started) this.#check(expectation);
    else this.#expectations.push(expectation);
  }

  /** Gives each source the entities of `forFeature`. */
  assignEntities(): void {
    for (const { source, entities } of this.#features.splice(0)) {
      this.get(source).addEntities(entities);
    }
    for (const { source: name, table } of this.#tables.splice(0)) {
      const source = this.get(name);
      source.addEntities([entityOf(table, source.options.type)]);
    }
  }

  /** Starts what has been added since the last call. */
  async start(): Promise<void> {
    this.assignEntities();
    // In turn, so that nothing is still connecting when a failed boot closes the rest.
    for (const source of this.all) await source.start();
    this.#started = true;
    for (const expectation of this.#expectations.splice(0)) this.#check(expectation);
  }

  onModuleInit(): Promise<void> {
    return this.start();
  }

  async [Symbol.asyncDispose](): Promise<void> {
    openRegistries.delete(this);
    await Promise.all(this.all.map((source) => source.close()));
  }

  #check({ source, entity, repository }: Expectation): void {
    if (this.get(source).dataSource.hasMetadata(entity)) return;
    throw new TypeOrmError(
      'UNKNOWN_ENTITY',
      `The entity of ${repository} is not in the data source "${source}". List it in TypeOrmModule.forFeature({ entities }), or in the source's own entities.`,
    );
  }
}

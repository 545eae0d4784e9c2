import { randomUUID } from 'node:crypto';
import { chmod, rename, rm } from 'node:fs/promises';
import { createToken, Injectable } from '@cellwork/di';
import { DataSources } from '@cellwork/typeorm';
import { Failure } from '../../../modules/errors/failure.js';
import type { SchemaState } from '../contract.js';
import type { DatabaseLocation } from '../location.js';
import { LogReader } from './reader.js';

export const LOCATION = createToken<DatabaseLocation>('the location of the audit log');

/** The database's migrations, and the rules on who may run them. */
@Injectable({ deps: [LOCATION, DataSources, LogReader] })
export class Schema {
  constructor(
    private readonly location: DatabaseLocation,
    private readonly sources: DataSources,
    private readonly reader: LogReader,
  ) {}

  show(): Promise<SchemaState['migrations']> {
    return this.sources.migrator().show();
  }

  /** Fails unless the tables are this version's. SQLite is brought up to date, PostgreSQL never. */
  async require(): Promise<{ copy: string | null }> {
    if (!(await this.#known()).some(({ state }) => state === 'pending')) return { copy: null };
    if (this.location.database === 'postgres') {
      throw new Error('it is not migrated. Run `backup-cells db migrate`');
    }
    return this.migrate();
  }

  async migrate(): Promise<{ applied: string[]; copy: string | null }> {
    const migrations = await this.#known();
    const first = migrations.find(({ state }) => state === 'pending');
    if (!first) return { applied: [], copy: null };
    const isNew = first === migrations[0];
    const copy = isNew ? null : await this.#copy(`before-${first.name}`);
    return { applied: await this.sources.migrator().run(), copy };
  }

  async revert(force: boolean): Promise<{ reverted: string | null; copy: string | null }> {
    const applied = (await this.#known()).filter(({ state }) => state === 'applied');
    const last = applied.at(-1);
    if (!last) return { reverted: null, copy: null };
    if (applied.length === 1 && !force && !(await this.reader.isEmpty())) {
      throw new Failure(
        'failed',
        `Reverting ${last.name} would delete every record in the audit log. ` +
          'Save them with `audit export`, then add --force.',
      );
    }
    const copy = await this.#copy(`before-revert-${new Date().toISOString().replace(/\D/g, '')}`);
    return { reverted: (await this.sources.migrator().revert()) ?? null, copy };
  }

  async #known(): Promise<SchemaState['migrations']> {
    const migrations = await this.show();
    const later = migrations.find(({ state }) => state === 'unknown');
    if (later) throw new Error(`a later version migrated it (${later.name}). Upgrade backup-cells`);
    return migrations;
  }

  /** A copy is whole or absent, also when the process is killed while it is made. */
  async #copy(label: string): Promise<string | null> {
    if (this.location.database !== 'sqlite') return null;
    const path = `${this.location.name}.${label}`;
    const temporary = `${path}.${randomUUID()}.tmp`;
    try {
      await this.sources.get().query('VACUUM INTO ?', [temporary]);
      await chmod(temporary, 0o600);
      await rename(temporary, path);
    } finally {
      await rm(temporary, { force: true });
    }
    return path;
  }
}

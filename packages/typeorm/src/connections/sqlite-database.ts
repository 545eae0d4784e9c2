import { statementsOf } from './sql-text.js';

interface NativeStatement {
  readonly reader: boolean;
  all(parameters: unknown[]): Record<string, unknown>[];
  run(parameters: unknown[]): { changes: number; lastInsertRowid?: number | bigint };
}

/** What libsql and better-sqlite3 have in common. */
export interface NativeDatabase {
  readonly inTransaction: boolean;
  prepare(sql: string): NativeStatement;
  exec(sql: string): unknown;
  pragma(text: string): unknown;
  close(): unknown;
}

interface Statement {
  readonly reader: boolean;
  all(...parameters: unknown[]): unknown[];
  run(...parameters: unknown[]): unknown;
}

const CACHED_STATEMENTS = 200;

/**
 * The database as TypeORM's better-sqlite3 driver expects it. Used bare, libsql throws on a lone
 * null, aborts the process on a lone Buffer, returns blobs as ArrayBuffers, runs only the first of
 * several statements, and fills a missing parameter with the last call's.
 */
export class SqliteDatabase {
  /** Set while a transaction is meant to be open. */
  expectsTransaction = false;
  readonly native: NativeDatabase;
  readonly #statements = new Map<string, Statement>();
  #open = true;

  constructor(native: NativeDatabase) {
    this.native = native;
  }

  get inTransaction(): boolean {
    // Asking a closed libsql database aborts the process.
    return this.#open && this.native.inTransaction;
  }

  /** SQLite rolls back by itself on a full disk, and on OR ROLLBACK. */
  get lostTransaction(): boolean {
    return this.expectsTransaction && !this.inTransaction;
  }

  exec(sql: string): void {
    this.native.exec(sql);
  }

  pragma(text: string): unknown {
    return this.native.pragma(text);
  }

  prepare(sql: string): Statement {
    return this.#statements.get(sql) ?? this.#compile(sql);
  }

  close(): void {
    if (!this.#open) return;
    this.#open = false;
    this.#statements.clear();
    try {
      // libsql keeps the file open until its statements are collected, and so skips this.
      this.native.exec('PRAGMA wal_checkpoint(TRUNCATE)');
    } catch {
      // The log is still there, and the next connection reads it.
    }
    this.native.close();
  }

  /**
   * To undo a change, TypeORM moves the table aside and makes it anew. SQLite would make the
   * foreign keys of other tables follow the old one, which is then dropped.
   */
  #renameToTemporary(sql: string): { changes: number } {
    this.exec('PRAGMA legacy_alter_table = 1');
    try {
      this.exec(sql);
      return { changes: 0 };
    } finally {
      this.exec('PRAGMA legacy_alter_table = 0');
    }
  }

  #compile(sql: string): Statement {
    const parts = statementsOf(sql, 'sqlite');
    const text = parts.join(';');
    const isTrigger = /^create\s+(?:temp\w*\s+)?trigger\b/i.test(text);
    const count = isTrigger ? parts.findIndex((part) => /^end$/i.test(part)) + 1 || 1 : 1;
    if (parts.length === 0 || parts.length > count) {
      throw new RangeError('SQLite takes exactly one statement in each query.');
    }
    const numbered = /\?\d|[:@$]\w/.test(text);
    const wanted = numbered ? undefined : text.split('?').length - 1;
    const native = this.native.prepare(sql);
    const bind = (parameters: unknown[]): unknown[] => {
      if (this.lostTransaction) throw new Error('SQLite has rolled the transaction back.');
      checkParameters(parameters, wanted);
      return parameters;
    };
    // Unlike a prepared statement, exec leaves nothing running when the file is locked.
    const direct = wanted === 0 && /^(?:pragma|vacuum|begin|commit|end)\b/i.test(text);
    const renamesToTemporary = /^\s*ALTER TABLE .* RENAME TO "temporary_/.test(sql);
    const statement: Statement = {
      reader: native.reader,
      all: (...parameters) => native.all(bind(parameters)).map(withBuffers),
      run: (...parameters) => {
        bind(parameters);
        if (renamesToTemporary) return this.#renameToTemporary(sql);
        if (!direct) return native.run(parameters);
        this.exec(sql);
        return { changes: 0 };
      },
    };
    if (numbered) return statement;
    if (this.#statements.size >= CACHED_STATEMENTS) this.#statements.clear();
    this.#statements.set(sql, statement);
    return statement;
  }
}

function checkParameters(parameters: unknown[], wanted: number | undefined): void {
  if (wanted !== undefined && parameters.length !== wanted) {
    throw new RangeError(`The statement takes ${wanted} parameters, but got ${parameters.length}.`);
  }
  if (parameters.some((value) => typeof value === 'string' && value.includes('\0'))) {
    throw new RangeError('Text with a NUL character would be read back cut short; use a blob.');
  }
}

function withBuffers(row: Record<string, unknown>): Record<string, unknown> {
  for (const column in row) {
    const value = row[column];
    if (typeof value === 'object' && value !== null && !Buffer.isBuffer(value)) {
      row[column] = Buffer.from(value as ArrayBuffer);
    }
  }
  return row;
}

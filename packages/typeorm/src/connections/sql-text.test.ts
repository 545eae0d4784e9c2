import { expect, it } from 'vitest';
import { controlsTransaction, writesToSqlite } from './sql-text.js';

it.each([
  ['begin', true],
  ['START  TRANSACTION', true],
  ['-- note\nCOMMIT AND CHAIN', true],
  ["INSERT INTO t VALUES ('x'); END", true],
  ['ROLLBACK WORK', true],
  ["PREPARE TRANSACTION 'x'", true],
  ['ROLLBACK TO SAVEPOINT a', false],
  ['ROLLBACK TRANSACTION TO a', false],
  ['SAVEPOINT a', false],
  ["SELECT '; COMMIT'; SELECT 1", false],
  [String.raw`SELECT E'\'; COMMIT'; SELECT 1`, false],
  ['DO $body$ BEGIN NULL; END; $body$;', false],
  ['CREATE FUNCTION f() RETURNS int BEGIN ATOMIC SELECT 1; END;', false],
  ['SELECT $1, $2; COMMIT', true],
  ['/* outer /* inner */ still outer */ COMMIT', true],
  ['/* outer /* inner */ ; COMMIT */ SELECT 1', false],
  ['-- note\rCOMMIT', true],
  ['CREATE TABLE shift (begin int); END', true],
  ['CREATE PROCEDURE p() BEGIN ATOMIC END; END', true],
])('%j begins or ends a transaction: %s', (sql, expected) => {
  expect(controlsTransaction(sql, 'postgres')).toBe(expected);
});

it.each([
  ['/* why */ UPDATE t SET a = 1', true],
  ['WITH x AS (SELECT 1) DELETE FROM t', true],
  ["WITH x AS (SELECT replace('update', 'a', 'b')) SELECT * FROM x", false],
  ['VACUUM', false],
])('%j needs SQLite’s write lock: %s', (sql, expected) => {
  expect(writesToSqlite(sql)).toBe(expected);
});

import { expect, it } from 'vitest';
import { controlsTransaction, mysqlEffect, onlyReads, writesToSqlite } from './sql-text.js';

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

it.each([
  [String.raw`INSERT INTO t VALUES ('\'; COMMIT')`, 'none'],
  ['SELECT 1 # ; COMMIT', 'none'],
  ['SELECT 1--1; COMMIT', 'control'],
  ['ROLLBACK TO a', 'none'],
  ["XA START 'x'", 'control'],
  ['/*M!100100 DROP TABLE t */', 'commit'],
  ['CREATE OR REPLACE VIEW v AS SELECT 1', 'commit'],
  ['CREATE OR REPLACE TEMPORARY TABLE t (n int)', 'unknown'],
  ['DROP PREPARE s', 'unknown'],
  ['BEGIN NOT ATOMIC SELECT 1; END', 'unknown'],
])('%j has on a MySQL transaction the effect: %s', (sql, expected) => {
  expect(mysqlEffect(sql)).toBe(expected);
});

it.each([
  ['SELECT COUNT(1) AS "cnt" FROM "t" "t" WHERE (("t"."id" IN ($1)))', true],
  ['SELECT archive(1)', false],
  ['SELECT "archive"(1)', false],
  ['SELECT * FROM t FOR UPDATE', false],
  ['SELECT 1; DELETE FROM t', false],
])('%j only reads: %s', (sql, expected) => {
  expect(onlyReads(sql, 'postgres')).toBe(expected);
});

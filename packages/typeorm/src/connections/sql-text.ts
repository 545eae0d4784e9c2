const COMMENTS = String.raw`--[^\n]*|/\*[^]*?\*/`;
const QUOTED = String.raw`'[^']*'|"[^"]*"`;
const POSTGRES_TEXT = new RegExp(
  String.raw`${COMMENTS}|\b[eE]'(?:[^'\\]|\\[^]|'')*'|${QUOTED}|(?<![\w$])\$([A-Za-z_]\w*|)\$[^]*?\$\1\$`,
  'g',
);
const SQLITE_TEXT = new RegExp(`${COMMENTS}|${QUOTED}|\`[^\`]*\`|\\[[^\\]]*\\]`, 'g');

export type DatabaseKind = 'postgres' | 'sqlite';

/** The statements of `sql`, with comments, strings and quoted names blanked out. */
export function statementsOf(sql: string, kind: DatabaseKind): string[] {
  return sql
    .replace(kind === 'postgres' ? POSTGRES_TEXT : SQLITE_TEXT, ' ')
    .split(';')
    .map((statement) => statement.trim())
    .filter(Boolean);
}

const PLAIN = /^\s*(?:select|insert|update|delete)\b/i;
const CONTROL =
  /^(?:begin|start\s+transaction|commit|abort|prepare\s+transaction|rollback(?!(?:\s+(?:work|transaction))?\s+to\b))\b/i;
// These hold statements of their own, closed by an END that commits nothing.
const HAS_BODY = /^create\b[^]*\bbegin\b/i;

/** Whether `sql` would begin or end a transaction. Savepoints do neither. */
export function controlsTransaction(sql: string, kind: DatabaseKind): boolean {
  if (PLAIN.test(sql) && !sql.includes(';')) return false;
  let inBody = false;
  for (const statement of statementsOf(sql, kind)) {
    if (CONTROL.test(statement)) return true;
    if (HAS_BODY.test(statement)) inBody = true;
    else if (/^end\b/i.test(statement)) {
      if (!inBody) return true;
      inBody = false;
    }
  }
  return false;
}

/** Whether a SQLite statement needs the write lock, and may run inside a transaction. */
export function writesToSqlite(sql: string): boolean {
  if (/^\s*select\b/i.test(sql)) return false;
  const [statement = ''] = statementsOf(sql, 'sqlite');
  return (
    /^(?:insert|update|delete|replace|create|drop|alter|reindex|analyze)\b/i.test(statement) ||
    /^with\b[^]*\b(?:insert|update|delete|replace\s+into)\b/i.test(statement)
  );
}

const QUOTED = String.raw`'[^']*'|"[^"]*"`;
/** What is not code. Of a PostgreSQL block comment it matches only the start, as those nest. */
const TEXT = {
  postgres: String.raw`--[^\n\r]*|/\*|\b[eE]'(?:[^'\\]|\\[^]|'')*'|${QUOTED}|(?<![\w$])\$([A-Za-z_]\w*|)\$[^]*?\$\1\$`,
  sqlite: String.raw`--[^\n]*|/\*[^]*?\*/|${QUOTED}|\x60[^\x60]*\x60|\[[^\]]*\]`,
};

export type DatabaseKind = keyof typeof TEXT;

/** The statements of `sql`, with comments, strings and quoted names blanked out. */
export function statementsOf(sql: string, kind: DatabaseKind): string[] {
  const text = new RegExp(TEXT[kind], 'g');
  let code = '';
  let from = 0;
  for (let match; (match = text.exec(sql)); text.lastIndex = from) {
    code += `${sql.slice(from, match.index)} `;
    from = match[0] === '/*' ? endOfComment(sql, text.lastIndex) : text.lastIndex;
  }
  return (code + sql.slice(from))
    .split(';')
    .map((statement) => statement.trim())
    .filter(Boolean);
}

function endOfComment(sql: string, inside: number): number {
  const marks = /\/\*|\*\//g;
  marks.lastIndex = inside;
  for (let depth = 1, mark; (mark = marks.exec(sql));) {
    depth += mark[0] === '/*' ? 1 : -1;
    if (depth === 0) return marks.lastIndex;
  }
  return sql.length;
}

const PLAIN = /^\s*(?:select|insert|update|delete)\b/i;
const CONTROL =
  /^(?:begin|start\s+transaction|commit|abort|prepare\s+transaction|rollback(?!(?:\s+(?:work|transaction))?\s+to\b))\b/i;
// These hold statements of their own, closed by an END that commits nothing.
const HAS_BODY = {
  postgres:
    /^create\s+(?:or\s+replace\s+)?(?:function|procedure)\b[^]*\bbegin\s+atomic\b(?!\s+end\b)/i,
  sqlite: /^create\s+(?:temp(?:orary)?\s+)?trigger\b/i,
};

/** Whether `sql` would begin or end a transaction. Savepoints do neither. */
export function controlsTransaction(sql: string, kind: DatabaseKind): boolean {
  if (PLAIN.test(sql) && !sql.includes(';')) return false;
  let inBody = false;
  for (const statement of statementsOf(sql, kind)) {
    if (CONTROL.test(statement)) return true;
    if (HAS_BODY[kind].test(statement)) inBody = true;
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

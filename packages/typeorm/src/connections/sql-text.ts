const QUOTED = String.raw`'[^']*'|"[^"]*"`;
/** What is not code. Of a PostgreSQL block comment it matches only the start, as those nest. */
const TEXT = {
  postgres: String.raw`--[^\n\r]*|/\*|\b[eE]'(?:[^'\\]|\\[^]|'')*'|${QUOTED}|(?<![\w$])\$([A-Za-z_]\w*|)\$[^]*?\$\1\$`,
  // The server runs what stands in a comment that starts with "/*!" or "/*M!".
  mysql: String.raw`(?:#|--(?=\s))[^\n]*|/\*M?!\d*|/\*[^]*?\*/|'(?:[^'\\]|\\[^])*'|"(?:[^"\\]|\\[^])*"|\x60[^\x60]*\x60`,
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
  if (kind === 'mysql') return mysqlEffect(sql) === 'control';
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

const MYSQL_HARMLESS =
  /^(?:\(|(?:select|insert|update|delete|replace|with|do|show|savepoint|release|rollback)\b)/i;
const MYSQL_COMMITS =
  /^(?:(?:create(?:\s+or\s+replace)?|drop)\b(?!\s+(?:or\s+replace\s+)?(?:temporary|prepare)\b)|(?:alter|rename|truncate|lock|grant|revoke|flush|reset|install|uninstall|cache\s+index|load\s+index|set\s+password)\b|(?:analyze|check|optimize|repair)\s+(?:\w+\s+)?tables?\b|set\b[^]*\bautocommit\s*:?=)/i;

/**
 * What `sql` does to an open MySQL transaction: nothing, begin or end one, commit it implicitly, or
 * something that its text does not show, as with CALL and EXECUTE.
 */
export function mysqlEffect(sql: string): 'none' | 'control' | 'commit' | 'unknown' {
  if (PLAIN.test(sql) && !sql.includes(';')) return 'none';
  let effect: 'none' | 'unknown' = 'none';
  for (const statement of statementsOf(sql, 'mysql')) {
    if (/^begin\s+not\s+atomic\b/i.test(statement)) effect = 'unknown';
    else if (CONTROL.test(statement) || /^xa\b/i.test(statement)) return 'control';
    else if (MYSQL_COMMITS.test(statement)) return 'commit';
    else if (!MYSQL_HARMLESS.test(statement)) effect = 'unknown';
  }
  return effect;
}

/** Words that may stand before a bracket in a query that surely writes nothing. */
const PURE =
  /^(?:select|from|join|on|where|and|or|not|in|any|all|exists|as|by|having|distinct|using|union|over|count|sum|avg|min|max|coalesce|cast|concat|lower|upper|now)$/i;

/** Whether undoing `sql` would lose nothing: it is a query with no lock and no unknown function. */
export function onlyReads(sql: string, kind: DatabaseKind): boolean {
  const [query = '', ...more] = statementsOf(sql, kind);
  if (more.length > 0 || !/^select\b/i.test(query)) return false;
  if (/\b(?:into|for\s+(?:update|share|no|key)|lock\s+in)\b/i.test(query)) return false;
  if (/["`]\(/.test(sql)) return false;
  return [...query.matchAll(/\b(\w+)\s*\(/g)].every(([, word = '']) => PURE.test(word));
}

/** Whether PostgreSQL can make a cursor of `sql`. */
export function fitsCursor(sql: string): boolean {
  const [query = '', ...more] = statementsOf(sql, 'postgres');
  if (more.length > 0 || /\binto\b/i.test(query)) return false;
  if (/^with\b/i.test(query)) return !/\b(?:insert|update|delete|merge)\b/i.test(query);
  return /^select\b/i.test(query);
}

const secretName =
  /key(?![-_]?(file|hint|use|exchange|ring))|secret|pass(?!(word)?[-_]?(file|command))|pwd|token|credential|(^|[-_])(sas|sig|headers|jwt)($|[-_])|signature|auth(?![-_]?(url|sock|version|or($|[-_])))/i;

/** Whether a variable, a parameter or a flag of this name holds a secret. */
export function isSecretName(name: string): boolean {
  return secretName.test(name);
}

/** A quoted value, in which a doubled quote stands for one, as rclone and ODBC write it. */
export const quotedValue = String.raw`"(?:[^"]|"")*"|'(?:[^']|'')*'`;

export function unquote(value: string): string {
  const quote = /^(["']).*\1$/s.exec(value)?.[1];
  return quote ? value.slice(1, -1).replaceAll(quote + quote, quote) : value;
}

/** What ends a value depends on what came before its name. */
const parameters = [
  String.raw`[?&]([\w.%-]+)=([^&#'"]+)`,
  String.raw`,\s*([\w.-]+)=(${quotedValue}|[^,:]+)`,
  String.raw`(?:^|;)\s*([\w. -]{1,64})=(${quotedValue}|[^;]+(?=;)|[^;\s]+)`,
  String.raw`(?:^|\s|=)([\w.-]{1,64})\s*=\s*(${quotedValue}|\S+)`,
  String.raw`(?:^|[\s="'])--([\w-]+)\s+(${quotedValue}|[^\s-]\S*)`,
].map((source) => new RegExp(`(?=${source})`, 'g'));

/** Passwords that no name stands before. */
const passwords = [
  // One that was not percent-encoded may hold "@" and "/", so both readings count.
  /:\/\/[^/:@]*:(.+)@/gs,
  /:\/\/[^/:@]*:([^/]+)@/g,
  // The user name may be a mail address. Digits and a slash are a port instead.
  /:\/\/[^/:@\s]*@[^/:\s]*:(?!\d*\/)(\S+)@/g,
  // A login with no scheme, as in s3:KEY:SECRET@host or Go's user:password@tcp(host).
  /^s3:[^/:@]+:(?!\/\/)(\S+)@/g,
  /\w:([^\s:]+)@(?:tcp|unix)\(/g,
  /\bsshpass\s+-p\s*("[^"]*"|'[^']*'|\S+)/g,
  /\b(?:mysql|mariadb)[\w-]*\s(?:[^|;&]{0,500}?\s)?-p("[^"]*"|'[^']*'|\S+)/g,
  /\bcurl\s(?:[^|;&]{0,500}?\s)?(?:-u\s*|--user[\s=])["']?[^\s:]+:([^\s"']+)/g,
  /\bAuthorization:\s*\w+\s+([^\s"']+)/gi,
];

/** The secrets in a URL, a repository location, a connection string or a list of flags. */
export function embeddedSecrets(text: string): string[] {
  const found = [
    ...passwords.flatMap((pattern) => [...text.matchAll(pattern)].map((it) => unquote(it[1]!))),
    // NATS takes a lone user name as a token, and so do many web services.
    ...[...text.matchAll(/\b(?:nats|tls):\/\/([^/:@]+)@|\bhttps?:\/\/([^/:@]{16,}):?@/g)].map(
      (match) => match[1] ?? match[2]!,
    ),
  ];
  for (const [, name, written] of parameters.flatMap((pattern) => [...text.matchAll(pattern)])) {
    const value = unquote(written!);
    if (isSecretName(name!) && !/^(true|false)$/i.test(value)) found.push(value);
    // A wrapped remote is a connection string inside a quoted value.
    if (value !== written) found.push(...embeddedSecrets(value));
  }
  return found.flatMap((secret) => [
    secret,
    percentDecoded(secret),
    ...['"', "'"].map((quote) => secret.replaceAll(quote, quote + quote)),
  ]);
}

function percentDecoded(text: string): string {
  return new URLSearchParams(`p=${text.replace(/[&+]/g, encodeURIComponent)}`).get('p')!;
}

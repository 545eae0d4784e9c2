/** Where the server reports. `console` and the framework's `Logger` both fit. */
export interface VaultLogger {
  error(message: string): void;
  warn(message: string): void;
  info(message: string): void;
  debug(message: string): void;
}

/** Quotes a client's text in plain ASCII, so that it can neither forge nor break a line. */
export function quoted(text: string, maxLength = 512): string {
  return JSON.stringify(text.slice(0, maxLength)).replace(
    /[^\x20-\x7e]/g,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

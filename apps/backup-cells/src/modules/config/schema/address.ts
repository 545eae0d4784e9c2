import { Failure } from '../../errors/failure.js';

export interface Address {
  host: string;
  port: number;
}

/** Reads `8080`, `:8080`, `host:8080` or `[::1]:8080`. With no host, it means loopback. */
export function parseListen(text: string): Address {
  const match = /^(?:(?:\[([\da-f:.]+)\]|([\w.-]*)):)?(\d{1,5})$/i.exec(text.trim());
  const port = Number(match?.[3]);
  if (!match || port > 65_535) {
    throw new Failure('usage', `"${text}" is not an address. Write it as PORT or HOST:PORT.`);
  }
  return { host: match[1] || match[2] || '127.0.0.1', port };
}

export function isLoopback(host: string): boolean {
  return /^(localhost|(::ffff:)?127(\.\d+){3}|::1)$/.test(host);
}

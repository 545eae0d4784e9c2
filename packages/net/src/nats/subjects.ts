import { randomBytes } from 'node:crypto';

/** A name as one token of a subject, where `.`, `*` and `>` have meanings of their own. */
export function toToken(name: string): string {
  if (!/[.*>%]/.test(name)) return name;
  return name.replace(/[.*>%]/g, (sign) => `%${sign.charCodeAt(0).toString(16).toUpperCase()}`);
}

function fromToken(token: string): string {
  if (!token.includes('%')) return token;
  return token.replace(/%(2E|2A|3E|25)/g, (_, hex: string) =>
    String.fromCharCode(parseInt(hex, 16)),
  );
}

/** Every subject that a node uses. The layout is public: broker permissions are written for it. */
export class Subjects {
  /** Where this very process gets answers; a call's id follows. */
  readonly inbox: string;
  readonly discovery: string;
  readonly #prefix: string;

  constructor(prefix: string, node: string) {
    this.#prefix = prefix;
    this.inbox = `${prefix}.reply.${toToken(node)}.${randomBytes(9).toString('base64url')}.`;
    this.discovery = `${prefix}.nodes`;
  }

  /** With no service: the pattern for all of the cell's. */
  call(cell: string, service?: string): string {
    return `${this.#prefix}.call.${tokens(cell, service)}`;
  }

  callNode(node: string, cell?: string, service?: string): string {
    return `${this.#prefix}.node.${toToken(node)}.${tokens(cell, service)}`;
  }

  /** Every replica hears it, as the caller cannot know which one has the call. */
  cancel(cell: string): string {
    return `${this.#prefix}.cancel.${toToken(cell)}`;
  }

  cancelNode(node: string): string {
    return `${this.#prefix}.node.${toToken(node)}.cancel`;
  }

  event(cell: string, name: string): string {
    return `${this.#prefix}.event.${tokens(cell, name)}`;
  }

  /** The target of a call, from its subject: that is what the broker's permissions have checked. */
  addressOf(subject: string): string {
    const last = subject.lastIndexOf('.');
    const cell = subject.slice(subject.lastIndexOf('.', last - 1) + 1, last);
    return `${fromToken(cell)}:${fromToken(subject.slice(last + 1))}`;
  }

  /** The node that a reply subject belongs to; nothing if it is no node's inbox. */
  nodeOf(reply: string): string | undefined {
    const start = `${this.#prefix}.reply.`;
    const end = reply.indexOf('.', start.length);
    return end > 0 && reply.startsWith(start)
      ? fromToken(reply.slice(start.length, end))
      : undefined;
  }
}

/** The inbox, with its final dot, and the id. */
export function splitReply(reply: string): [inbox: string, id: string] {
  const cut = reply.lastIndexOf('.') + 1;
  return [reply.slice(0, cut), reply.slice(cut)];
}

function tokens(first: string | undefined, second: string | undefined): string {
  return `${first === undefined ? '*' : toToken(first)}.${second === undefined ? '*' : toToken(second)}`;
}

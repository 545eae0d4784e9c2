import { randomBytes } from 'node:crypto';

/** One name for all calls: the broker then picks one replica, whichever pattern it subscribed by. */
export const QUEUE_GROUP = 'cellwork';

const KINDS = new Set([
  'call',
  'node',
  'cancel',
  'event',
  'nodes',
  'listener',
  'listeners',
  'dead',
]);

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
  /** Tells this process from another of the same name. */
  readonly instance = randomBytes(9).toString('base64url');
  /** Beside the inbox. No node subscribes to it, so it shows what the broker allows and who taps. */
  readonly unused: string;
  readonly prefix: string;
  readonly #inboxes: string;

  constructor(prefix: string, node: string) {
    this.prefix = prefix;
    this.#inboxes = `${prefix}.reply.`;
    this.inbox = `${this.#inboxes}${toToken(node)}.${this.instance}.`;
    this.unused = `${this.inbox}probe.unused`;
    this.discovery = `${prefix}.nodes`;
  }

  /** With no service: the pattern for all of the cell's. */
  call(cell: string, service?: string): string {
    return `${this.prefix}.call.${tokens(cell, service)}`;
  }

  callNode(node: string, cell?: string, service?: string): string {
    return `${this.prefix}.node.${toToken(node)}.${tokens(cell, service)}`;
  }

  /** Every replica hears it, as the caller cannot know which one has the call. */
  cancel(cell: string): string {
    return `${this.prefix}.cancel.${toToken(cell)}`;
  }

  cancelNode(node: string): string {
    return `${this.prefix}.node.${toToken(node)}.cancel`;
  }

  event(cell: string, name: string): string {
    return `${this.prefix}.event.${tokens(cell, name)}`;
  }

  isEvent(subject: string): boolean {
    return subject.startsWith(`${this.prefix}.event.`);
  }

  /** The target of a call, from its subject: that is what the broker's permissions have checked. */
  addressOf(subject: string): string {
    const last = subject.lastIndexOf('.');
    const cell = subject.slice(subject.lastIndexOf('.', last - 1) + 1, last);
    return `${fromToken(cell)}:${fromToken(subject.slice(last + 1))}`;
  }

  /** The node that a reply subject belongs to; nothing if it is no node's inbox. */
  nodeOf(reply: string): string | undefined {
    const start = this.#inboxes;
    const end = reply.indexOf('.', start.length);
    return end > 0 && reply.startsWith(start)
      ? fromToken(reply.slice(start.length, end))
      : undefined;
  }

  isInbox(subject: string): boolean {
    return subject.startsWith(this.#inboxes);
  }

  /** Whether a reply subject is a node's inbox with a call's number, and not some client's own. */
  isCallOfNode(reply: string): boolean {
    return this.isInbox(reply) && /^[^.]+\.[^.]+\.\d+$/.test(reply.slice(this.#inboxes.length));
  }

  /**
   * Throws unless it is safe to answer there. An answer is published with this node's permissions,
   * so it must not reach the broker's own APIs, or pass for a call or an event.
   */
  checkReply(reply: string): void {
    if (this.isInbox(reply)) return;
    if (reply === '') throw new TypeError('It has no reply subject');
    const [kind] = reply.slice(this.prefix.length + 1).split('.', 1);
    const isOurs = reply.startsWith(`${this.prefix}.`) && KINDS.has(kind!);
    if (isOurs || reply.startsWith('$')) throw new TypeError('Its reply subject is no inbox');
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

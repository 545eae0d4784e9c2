import { createHash } from 'node:crypto';
import { link, lstat, unlink } from 'node:fs/promises';
import { contentKey, type Node } from '../format/tree.js';
import { identityOf } from './destination.js';
import { Directory } from './directory.js';

interface Original {
  folder: { path: Buffer; identity: string };
  name: Buffer;
  identity: string;
}

/** The restored files that had several names, so that the other names can be linked to them. */
export class HardLinks {
  readonly #originals = new Map<string, Original | null>();

  add(node: Node, original: Original): void {
    this.#originals.set(keyOf(node), original);
  }

  /** Notes a name that was left as it is: its content is unknown, so nothing is linked to it. */
  skip(node: Node): void {
    if (node.inode !== undefined && !this.has(node)) this.#originals.set(keyOf(node), null);
  }

  has(node: Node): boolean {
    return node.inode !== undefined && this.#originals.has(keyOf(node));
  }

  /** Throws if the file system refuses, or if another program has moved the file meanwhile. */
  async link(node: Node, path: Buffer): Promise<void> {
    const original = this.#originals.get(keyOf(node));
    if (!original) throw new Error('the other name was not restored');
    const { folder, name, identity } = original;
    const directory = await Directory.reopen(folder.path, folder.identity);
    await link(directory.entry(name), path).finally(() => directory.handle.close());
    if (identityOf(await lstat(path, { bigint: true })) === identity) return;
    await unlink(path);
    throw new Error('the file was replaced');
  }
}

/** A merged view spans snapshots, between which a file changes and an inode's number is reused. */
function keyOf(node: Node): string {
  const { inode, mtime, mode, uid, gid } = node;
  return createHash('sha256')
    .update([inode, mtime, mode, uid, gid, contentKey(node)].join())
    .digest('base64');
}

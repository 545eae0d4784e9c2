import { Damage } from './damage.js';
import { isId } from './ids.js';
import { fieldsOf, listOf, parseJson } from './json.js';
import { nameOf, unquoteName } from './names.js';

/** Devices, pipes and sockets are `special`: they have no content to give back. */
export type NodeType = 'file' | 'dir' | 'symlink' | 'special';

export interface Node {
  /** See names.ts. */
  name: string;
  type: NodeType;
  /** POSIX permission bits. */
  mode: number;
  uid: number;
  gid: number;
  /** Empty where the machine knew no name for the id. */
  user: string;
  group: string;
  /** RFC 3339, as stored. */
  mtime: string;
  /** What the file system claimed. The blobs decide how long the content is. */
  size: number;
  content: readonly string[];
  subtree: string | undefined;
  /** A link's target, spelt as a path. */
  target: string | undefined;
  /** The device and inode of a file that had several names. */
  inode?: string;
  /** Whether it had extended attributes or ACLs that someone may miss. */
  hasAttributes?: boolean | undefined;
}

/** The system gives these to nearly every file, and again to a restored one. */
const routineAttributes =
  /^(security\.selinux|com\.apple\.(provenance|quarantine|lastuseddate.*))$/;

/** A folder's nodes by name, in the order of their names' bytes. */
export type Tree = ReadonlyMap<string, Node>;

export function parseTree(json: Buffer): Tree {
  const tree = new Map<string, Node>();
  for (const stored of listOf(fieldsOf(parseJson(json)).nodes)) {
    const node = parseNode(fieldsOf(stored));
    tree.set(node.name, node);
  }
  return tree;
}

function parseNode(stored: Record<string, unknown>): Node {
  const { name, type, mode, uid, gid, user, group, mtime, size, subtree } = stored;
  const content = listOf(stored.content);
  if (typeof name !== 'string') throw new Damage('an entry in it has no name');
  if (!content.every(isId)) throw new Damage('an id in it is malformed');
  const node: Node = {
    name: unquoteName(name),
    type: type === 'file' || type === 'dir' || type === 'symlink' ? type : 'special',
    mode: typeof mode === 'number' ? posixMode(mode) : 0,
    uid: typeof uid === 'number' ? uid : 0,
    gid: typeof gid === 'number' ? gid : 0,
    user: typeof user === 'string' ? user : '',
    group: typeof group === 'string' ? group : '',
    mtime: typeof mtime === 'string' ? mtime : '',
    size: typeof size === 'number' ? size : 0,
    content,
    subtree: type === 'dir' && isId(subtree) ? subtree : undefined,
    target: type === 'symlink' ? targetOf(stored) : undefined,
  };
  const { links, device_id: device, inode, extended_attributes: attributes } = stored;
  if (type === 'file' && typeof links === 'number' && links > 1 && typeof inode === 'number') {
    node.inode = `${typeof device === 'number' ? device : 0}:${inode}`;
  }
  if (Array.isArray(attributes) && attributes.some(isWorthKeeping)) node.hasAttributes = true;
  return node;
}

function isWorthKeeping(attribute: { name?: unknown } | null): boolean {
  return typeof attribute?.name === 'string' && !routineAttributes.test(attribute.name);
}

/** Go keeps setuid, setgid and sticky in bits 23, 22 and 20. */
function posixMode(mode: number): number {
  return (mode & 0o777) | ((mode >>> 12) & 0o6000) | ((mode >>> 11) & 0o1000);
}

function targetOf({ linktarget: text, linktarget_raw: raw }: Record<string, unknown>): string {
  const bytes =
    typeof raw === 'string'
      ? Buffer.from(raw, 'base64')
      : Buffer.from(typeof text === 'string' ? text : '');
  return nameOf(bytes).replaceAll('%2F', '/');
}

/** Equal for two nodes that would restore to the same bytes, whatever their times and modes. */
export function contentKey(node: Node): string {
  if (node.type !== 'file') return `${node.type}:${node.target ?? ''}`;
  return node.content.length === 1 ? node.content[0]! : node.content.join();
}

import { type FileHandle, lchown, lutimes } from 'node:fs/promises';
import { hasErrno } from '../../../modules/errors/failure.js';
import type { Node } from '../format/tree.js';

/** Sets the owner, mode and time. Resolves to whether it has the user and group that it had. */
export async function setMetadata(handle: FileHandle, node: Node): Promise<boolean> {
  const hasOwner = await setOwner(node, (uid, gid) => handle.chown(uid, gid));
  // Under another user or group, a set-id program would run with rights that it never had.
  const keepsSetId = hasOwner || node.type === 'dir';
  await Promise.all([
    handle.chmod(keepsSetId ? node.mode : node.mode & 0o1777).catch(unlessUnsupported),
    handle.utimes(new Date(), timeOf(node)).catch(unlessUnsupported),
  ]);
  return hasOwner;
}

/** The same for a symbolic link, which has no mode. */
export async function setLinkMetadata(path: Buffer, node: Node): Promise<boolean> {
  await lutimes(path, new Date(), timeOf(node)).catch(unlessUnsupported);
  return setOwner(node, (uid, gid) => lchown(path, uid, gid));
}

/** Only root can give a file away, but anyone can give it to a group of their own. */
async function setOwner({ uid, gid }: Node, chown: (uid: number, gid: number) => Promise<void>) {
  if (await succeeds(chown(uid, gid))) return true;
  await succeeds(chown(-1, gid));
  return false;
}

export function succeeds(attempt: Promise<unknown>): Promise<boolean> {
  return attempt.then(
    () => true,
    () => false,
  );
}

function timeOf({ mtime }: Node): Date | number {
  const milliseconds = Date.parse(mtime) || 0;
  // Node reads a negative number as "now".
  if (milliseconds < 0) return new Date(milliseconds);
  const microseconds = Number(/\.(\d{1,6})/.exec(mtime)?.[1]!.padEnd(6, '0') ?? 0);
  // Node cuts the float down to whole microseconds, so it must not fall just short of one.
  return Math.floor(milliseconds / 1000) + (microseconds && (microseconds + 0.5) / 1e6);
}

/** The content is worth having on a file system that knows no owners or modes. */
function unlessUnsupported(error: unknown): void {
  if (!hasErrno(error, 'EPERM', 'ENOTSUP', 'ENOSYS', 'EINVAL')) throw error;
}

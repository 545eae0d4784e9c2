import { type FileHandle, lchown, lutimes } from 'node:fs/promises';
import { hasErrno } from '../../../modules/errors/failure.js';
import type { Node } from '../format/tree.js';

const self = process.geteuid?.();

/** Resolves to whether it has the owner that it had. Only root can give a file away. */
export async function setOwner(handle: FileHandle, { uid, gid }: Node): Promise<boolean> {
  return self === 0 ? succeeds(handle.chown(uid, gid)) : uid === self;
}

/** Sets the owner, mode and time. Resolves as `setOwner` does. */
export async function setMetadata(handle: FileHandle, node: Node): Promise<boolean> {
  const hasOwner = await setOwner(handle, node);
  // Under another user or group, a set-id program would run with rights that it never had.
  const keepsSetId = (hasOwner && self === 0) || node.type === 'dir';
  await Promise.all([
    handle.chmod(keepsSetId ? node.mode : node.mode & 0o1777).catch(unlessUnsupported),
    handle.utimes(new Date(), timeOf(node)).catch(unlessUnsupported),
  ]);
  return hasOwner;
}

/** The same for a symbolic link, which has no mode. */
export async function setLinkMetadata(path: Buffer, node: Node): Promise<boolean> {
  await lutimes(path, new Date(), timeOf(node)).catch(unlessUnsupported);
  return self === 0 ? succeeds(lchown(path, node.uid, node.gid)) : node.uid === self;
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

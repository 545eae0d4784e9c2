import { readFile, realpath, stat } from 'node:fs/promises';
import { dirname, join, relative } from 'node:path';
import { execa } from 'execa';
import { hasAncestor, isWithin } from '../../modules/history/paths.js';

/** These come and go with containers, packages and sessions, and hold nothing of their own. */
const transientType =
  /^(proc|sysfs|devtmpfs|devpts|devfs|cgroup2?|mqueue|nsfs|bpf|overlay|squashfs|autofs|binfmt_misc|(debug|trace|security|config|hugetlb|efivar|rpc_pipe)fs|pstore|fusectl|fuse\.(portal|gvfsd-fuse|lxcfs))$/;
const transientMemory = /^\/(run|dev|sys|var\/lib\/(docker|kubelet|containers))(\/|$)/;

/** Reads Linux's mountinfo, in which a space is \040. */
function parseMountInfo(text: string): string[] {
  return text.split('\n').flatMap((line) => {
    const fields = line.split(' ');
    const type = fields[fields.indexOf('-', 6) + 1]!;
    const path = fields[4]?.replace(/\\([0-7]{3})/g, (_, code: string) =>
      String.fromCharCode(parseInt(code, 8)),
    );
    if (!path || transientType.test(type)) return [];
    return type === 'tmpfs' && transientMemory.test(path) ? [] : path;
  });
}

async function mountPoints(): Promise<string[]> {
  const info = await readFile('/proc/self/mountinfo', 'utf8').catch(() => undefined);
  if (info !== undefined) return parseMountInfo(info);
  // macOS and the BSDs print "DEVICE on PATH (TYPE, …)".
  const { stdout = '' } = await execa('/sbin/mount', { reject: false });
  return [...stdout.matchAll(/^.+? on (\/.*) \((\w+)/gm)].flatMap(([, path, type]) =>
    transientType.test(type!) ? [] : path!,
  );
}

/** The file systems that are mounted now. */
export class Mounts {
  private constructor(private readonly points: ReadonlySet<string>) {}

  static async read(): Promise<Mounts> {
    return new Mounts(new Set((await mountPoints()).filter((path) => path !== '/')));
  }

  /** Those at or below a source, spelt by way of it, since a folder above it may be a symlink. */
  async below(root: string): Promise<string[]> {
    const real = await realpath(root).catch(() => root);
    return [...this.points]
      .filter((point) => isWithin(point, real))
      .map((point) => join(root, relative(real, point)));
  }

  /** Those above or below any of what may be very many paths. */
  around(paths: readonly string[]): string[] {
    const given = new Set(paths);
    const folders = new Set<string>();
    for (const path of paths) {
      for (let at = dirname(path); !folders.has(at); at = dirname(at)) folders.add(at);
    }
    return [...this.points].filter((point) => folders.has(point) || hasAncestor(given, point));
  }

  async has(path: string): Promise<boolean> {
    if (this.points.has(await realpath(path).catch(() => path))) return true;
    // An automounter mounts it only when something looks inside.
    try {
      return (await stat(`${path}/.`)).dev !== (await stat(dirname(path))).dev;
    } catch {
      return false;
    }
  }
}

/** A name that every unzip program reads as one plain name. */
function harmless(name: string): string {
  const flat = name.replace(/%2F|\\/g, '_').replaceAll('\0', '_');
  // Windows drops dots and spaces from the end of a name, which would make ".." of ".. ".
  return /^[. ]*$/.test(flat) ? `_${flat}_` : flat;
}

/** A harmless name that cannot be read as a drive either, for the start of a path. */
export function harmlessTop(name: string): string {
  return harmless(name).replace(/^(.):/, '$1_');
}

/** Gives the nodes of a walk their paths in a zip: all below one folder, and no two the same. */
export class ZipNames {
  readonly #folders: { path: string; taken: Set<string> }[];

  constructor(top: string) {
    this.#folders = [{ path: top, taken: new Set() }];
  }

  /** `depth` is 1 for what is directly in the top folder. */
  place(name: string, depth: number, isFolder: boolean): string {
    this.#folders.length = depth;
    const { path: parent, taken } = this.#folders[depth - 1]!;
    const base = harmless(name);
    let free = base;
    for (let copy = 2; taken.has(free); copy++) free = `${base} (${copy})`;
    taken.add(free);
    const path = `${parent}/${free}`;
    if (isFolder) this.#folders.push({ path, taken: new Set() });
    return path;
  }
}

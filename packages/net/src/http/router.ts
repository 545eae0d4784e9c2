import { isParameter, METHODS } from '../contracts-http.js';
import type { Exposure } from './exposures.js';

export type Parameters = readonly (readonly [name: string, value: string])[];

export interface Match {
  readonly exposure: Exposure;
  readonly parameters: Parameters;
}

interface Leaf extends Match {
  /** Each parameter's name, and its place among the segments. */
  readonly places: readonly { readonly name: string; readonly at: number }[];
}

class Node {
  readonly fixed = new Map<string, Node>();
  parameter: Node | undefined;
  readonly byMethod = new Map<string, Leaf>();
}

/** A tree of path segments. A fixed segment goes before a parameter. */
export class Router {
  readonly #root = new Node();
  /** The paths that need no splitting or decoding. */
  readonly #plain = new Map<string, Node>();

  constructor(exposures: readonly Exposure[]) {
    for (const exposure of exposures) {
      let node = this.#root;
      for (const segment of exposure.segments) {
        if (isParameter(segment)) {
          node = node.parameter ??= new Node();
        } else {
          if (!node.fixed.has(segment)) node.fixed.set(segment, new Node());
          node = node.fixed.get(segment)!;
        }
      }
      const places = exposure.segments.flatMap((segment, at) =>
        isParameter(segment) ? { name: segment.slice(1), at } : [],
      );
      node.byMethod.set(exposure.method, { exposure, parameters: [], places });
      if (!exposure.segments.some((segment) => /^:|[%/]/.test(segment))) {
        this.#plain.set(`/${exposure.segments.join('/')}`, node);
      }
    }
  }

  find(method: string, path: string): Match | undefined {
    const plain = this.#plain.get(path)?.byMethod.get(method);
    if (plain) return plain;
    const given = split(path);
    const leaf = given && search(this.#root, given, 0, method);
    if (!leaf) return undefined;
    return {
      exposure: leaf.exposure,
      parameters: leaf.places.map(({ name, at }) => [name, given[at]!]),
    };
  }

  methodsAt(path: string): string[] {
    return METHODS.filter((method) => this.find(method, path));
  }
}

function search(node: Node, given: string[], at: number, method: string): Leaf | undefined {
  const segment = given[at];
  if (segment === undefined) return node.byMethod.get(method);
  const fixed = node.fixed.get(segment);
  const found = fixed && search(fixed, given, at + 1, method);
  if (found || !node.parameter || segment === '') return found;
  return search(node.parameter, given, at + 1, method);
}

/** Decoded, and without the empty segment after a last slash. */
function split(path: string): string[] | undefined {
  const segments: string[] = [];
  for (let start = 1; start < path.length;) {
    const slash = path.indexOf('/', start);
    const end = slash < 0 ? path.length : slash;
    segments.push(path.slice(start, end));
    start = end + 1;
  }
  try {
    return path.includes('%') ? segments.map(decodeURIComponent) : segments;
  } catch {
    return undefined;
  }
}

import { isParameter, METHODS } from '../contracts-http.js';
import type { Exposure } from './exposures.js';

export type Parameters = readonly (readonly [name: string, value: string])[];

export interface Match {
  readonly exposure: Exposure;
  readonly parameters: Parameters;
}

class Node {
  readonly fixed = new Map<string, Node>();
  parameter: Node | undefined;
  readonly byMethod = new Map<string, Exposure>();
}

const NONE: Parameters = [];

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
      node.byMethod.set(exposure.method, exposure);
      if (!exposure.segments.some((segment) => /^:|[%/]/.test(segment))) {
        this.#plain.set(`/${exposure.segments.join('/')}`, node);
      }
    }
  }

  find(method: string, path: string): Match | undefined {
    const plain = this.#plain.get(path)?.byMethod.get(method);
    if (plain) return { exposure: plain, parameters: NONE };
    const given = split(path);
    const exposure = given && search(this.#root, given, 0, method);
    if (!exposure) return undefined;
    const { segments } = exposure;
    const parameters: [string, string][] = [];
    for (let at = 0; at < segments.length; at++) {
      if (isParameter(segments[at]!)) parameters.push([segments[at]!.slice(1), given[at]!]);
    }
    return { exposure, parameters };
  }

  methodsAt(path: string): string[] {
    return METHODS.filter((method) => this.find(method, path));
  }
}

function search(node: Node, given: string[], at: number, method: string): Exposure | undefined {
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

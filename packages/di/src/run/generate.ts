import type { Binding } from '../link/binding.js';
import { setProperty } from './construct.js';
import type { Maker, Scope } from './scope.js';

/** Takes an instance that may have hooks. */
export type Adopt = (scope: Scope | undefined, instance: unknown) => void;

/** Once V8 has optimised a maker, this test of one class's instances costs next to nothing. */
const ADOPT_IF_HOOKED = `let hooked = true;
try {
  hooked = (instance.onModuleInit ?? instance.onModuleDestroy ?? instance[Symbol.dispose] ??
    instance[Symbol.asyncDispose]) !== undefined;
} catch {}
if (hooked) adopt(scope, instance);`;

let serial = 0;

/**
 * Writes out the maker of one class. Closures share their call sites among all classes, which V8
 * then cannot inline; a function of its own is several times quicker. No user's text gets into the
 * source. Returns nothing where code generation is forbidden.
 */
export function generateMaker(binding: Binding, inputs: Maker[], adopt: Adopt): Maker | undefined {
  const { edges, slot, cycle } = binding;
  const indexes = [...edges.keys()];
  const args = indexes.filter((index) => typeof edges[index]?.at === 'number');
  const properties = indexes.slice(args.length);
  const kept = cycle === 'request';
  const source = [
    // V8 would share one function among equal sources.
    `'use strict'; // ${serial++}`,
    ...indexes.map(
      (i) => `const input${i} = inputs[${i}], edge${i} = edges[${i}], key${i} = edge${i}.at;`,
    ),
    'return (scope, argument) => {',
    kept
      ? `const kept = scope.values[${slot}]; if (kept !== undefined) return kept; argument = undefined;`
      : '',
    ...indexes.map((i) => `const value${i} = input${i}(scope, argument);`),
    `const instance = new Type(${args.map((i) => `value${i}`).join()});`,
    ...properties.map((i) =>
      edges[i]?.set || edges[i]?.optional
        ? `setProperty(instance, edge${i}, value${i});`
        : `instance[key${i}] = value${i};`,
    ),
    binding.dispose ? 'adopt(scope, instance);' : ADOPT_IF_HOOKED,
    kept ? `scope.values[${slot}] = instance;` : '',
    'return instance; };',
  ].join('\n');
  try {
    const factory = new Function('Type', 'adopt', 'edges', 'inputs', 'setProperty', source);
    return factory(binding.use, adopt, edges, inputs, setProperty);
  } catch (error) {
    if (error instanceof EvalError) return undefined;
    throw error;
  }
}

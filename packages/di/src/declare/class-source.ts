import type { Class } from './tokens.js';

// What no metadata tells is read from a class's source text. That is slow, so it is done only
// where an injection or a hook would otherwise go wrong in silence.

/** Comments, strings, templates, and regular expressions where no division could stand. */
const LITERALS =
  /\/\/.*|\/\*[^]*?\*\/|'(?:\\[^]|[^\\'])*'|"(?:\\[^]|[^\\"])*"|`(?:\\[^]|\$\{[^{}]*\}|[^\\`])*`|(?<=(?:[(,=:[!&|?{};>]|return)\s*)\/(?:\\.|\[(?:\\.|[^\\\]\n])*\]|[^\\/[\n])+\//g;

function codeOf(type: Class): string {
  return Function.prototype.toString.call(type).replace(LITERALS, ' ');
}

/**
 * What a subclass does with its arguments. `forwards`: it has no constructor, or one that takes
 * whatever comes. `rest`: it has named parameters, and takes the rest too. `named`: it has only
 * named ones. `none`: it takes nothing.
 */
export function constructorShape(type: Class): 'forwards' | 'rest' | 'named' | 'none' {
  const code = codeOf(type);
  let parameters: string | undefined;
  let depth = 0;
  let reading = false;
  for (const [word] of code.matchAll(/(?<![.\w$#])constructor\s*\(|\.\.\.|\S/g)) {
    const opens = /[({[]$/.test(word);
    depth += opens ? 1 : Number(/^[)}\]]$/.test(word)) * -1;
    if (reading) {
      reading = depth > 1;
      if (depth === 2 || (opens && depth === 3)) parameters += word;
    } else if (opens && word.length > 1 && depth === 2) {
      [parameters, reading] = ['', true];
    }
  }
  if (parameters === undefined || parameters.startsWith('...')) return 'forwards';
  const passesAll = /\bsuper\s*\(\s*(\.\.\.\s*)?arguments\b/.test(code);
  if (parameters === '') return passesAll ? 'forwards' : 'none';
  return passesAll || parameters.includes('...') ? 'rest' : 'named';
}

/** Whether it is written with `class`, unlike the likes of EventEmitter. */
export function hasClassSyntax(type: Class): boolean {
  return /^class\b/.test(Function.prototype.toString.call(type));
}

/** Whether the class gives its instances this property, as a field or by assignment to `this`. */
export function assignsField(type: Class, name: string): boolean {
  if (!Function.prototype.toString.call(type).includes(name)) return false;
  return new RegExp(`(?:\\bthis\\.|[;{}\\n]\\s*)${name}\\s*=(?![=>])`).test(codeOf(type));
}

import type { Class } from './tokens.js';

// What the metadata lacks is read from a class's source text. That is slow, so it is done only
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
  const parameters = ownConstructor(code)?.parameters.join();
  if (parameters === undefined || parameters.startsWith('...')) return 'forwards';
  const passesAll = /\bsuper\s*\(\s*(\.\.\.\s*)?arguments\b/.test(code);
  if (parameters === '') return passesAll ? 'forwards' : 'none';
  return passesAll || /(^|,)\.\.\./.test(parameters) ? 'rest' : 'named';
}

/**
 * What a constructor with parameters gives to `super`. `same`: its parameters, each in its own
 * place. `nothing`: none of them, nor anything that could come of them.
 */
export function passedToSuper(type: Class): 'same' | 'nothing' | 'unclear' {
  const { parameters = [], body = '' } = ownConstructor(codeOf(type)) ?? {};
  const call = /\bsuper\s*\(/.exec(body);
  if (!call) return 'unclear';
  const { items, end } = listAt(body, call.index + call[0].length);
  const names = parameters.map((it) => /^(?:\.\.\.)?[\w$]+/.exec(it)?.[0]);
  const shared = items.slice(0, names.length);
  if (shared.length > 0 && shared.every((it, index) => it === names[index])) return 'same';
  const words = (text: string) => text.match(/[\w$]+/g) ?? [];
  const declared = parameters.flatMap((it, index) => words(names[index] ?? it));
  const used = words(body.slice(0, end));
  return used.some((it) => it === 'arguments' || declared.includes(it)) ? 'unclear' : 'nothing';
}

/** Its parameters, and the code that follows them. */
function ownConstructor(code: string): { parameters: string[]; body: string } | undefined {
  let depth = 0;
  for (const { 0: word, index } of code.matchAll(/(?<![.\w$#])constructor\s*\(|[()[\]{}]/g)) {
    if (word.length > 1 && depth === 1) {
      const { items, end } = listAt(code, index + word.length);
      return { parameters: items, body: code.slice(end) };
    }
    depth += /[({[]$/.test(word) ? 1 : -1;
  }
  return undefined;
}

/** Reads the items of a list, from just after its opening parenthesis. */
function listAt(code: string, start: number): { items: string[]; end: number } {
  const items: string[] = [];
  let [from, end] = [start, start];
  for (let depth = 0; depth >= 0 && end < code.length; end++) {
    const char = code.charAt(end);
    if ('([{'.includes(char)) depth++;
    else if (')]}'.includes(char)) depth--;
    if (depth > 0 || (depth === 0 && char !== ',')) continue;
    items.push(code.slice(from, end).trim());
    from = end + 1;
  }
  return { items: items.at(-1) === '' ? items.slice(0, -1) : items, end };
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

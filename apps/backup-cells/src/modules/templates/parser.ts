import { suggestion } from '../text/nearest.js';
import { builtins } from './builtins.js';
import { TemplateError, tokenize, type Literal, type Token } from './lexer.js';

export type Term =
  | { kind: 'literal'; value: Literal }
  | { kind: 'dot' }
  | { kind: 'variable' | 'function'; name: string }
  | { kind: 'group'; pipe: Pipe };

/** A term and the fields that follow it, as in `$run.Plan.Id`. */
export interface Operand {
  term: Term;
  fields: string[];
}

export interface Pipe {
  line: number;
  variables: string[];
  /** `=` rather than `:=`. */
  assigns: boolean;
  commands: Operand[][];
}

export interface Block {
  kind: 'if' | 'with' | 'range';
  pipe: Pipe;
  body: Node[];
  otherwise: Node[];
}

export type Node =
  | { kind: 'text'; text: string }
  | { kind: 'action'; pipe: Pipe }
  | { kind: 'break' }
  | { kind: 'continue' }
  | Block;

const maxDepth = 50;

/** Reads the syntax of Go's text/template, all but `define`, `template` and `block`. */
export function parse(source: string, maxLength = 16_384): Node[] {
  if (source.length > maxLength) {
    throw new TemplateError(`a template can have ${maxLength} characters at most.`, 1);
  }
  return new Parser(tokenize(source)).document();
}

class Parser {
  readonly #tokens: Token[];
  readonly #variables = ['$'];
  #at = 0;
  #depth = 0;
  #loops = 0;

  constructor(tokens: Token[]) {
    this.#tokens = tokens;
  }

  document(): Node[] {
    const { nodes, end } = this.#list();
    return end === 'eof' ? nodes : this.#fail(`this {{ ${end} }} has no if, with or range.`);
  }

  #list(): { nodes: Node[]; end: 'else' | 'end' | 'eof' } {
    const nodes: Node[] = [];
    while (this.#peek().kind !== 'eof') {
      const token = this.#tokens[this.#at++]!;
      if (token.kind === 'text') {
        nodes.push({ kind: 'text', text: token.text });
        continue;
      }
      const word = this.#keyword('else', 'end', 'if', 'with', 'range', 'break', 'continue');
      if (word === 'else' || word === 'end') return { nodes, end: word };
      if (word === 'break' || word === 'continue') {
        if (this.#loops === 0) this.#fail(`{{ ${word} }} must be inside a range.`);
        this.#expect('}}');
        nodes.push({ kind: word });
      } else {
        nodes.push(word ? this.#block(word) : { kind: 'action', pipe: this.#pipe('}}') });
      }
    }
    return { nodes, end: 'eof' };
  }

  #block(kind: Block['kind']): Block {
    this.#descend();
    const outer = this.#variables.length;
    const pipe = this.#pipe('}}', kind === 'range');
    const declared = this.#variables.length;
    this.#loops += Number(kind === 'range');
    let { nodes: body, end } = this.#list();
    this.#loops -= Number(kind === 'range');
    this.#variables.length = declared;

    let otherwise: Node[] = [];
    if (end === 'else' && kind !== 'range' && this.#keyword(kind)) {
      otherwise = [this.#block(kind)];
    } else {
      if (end === 'else') {
        this.#expect('}}');
        ({ nodes: otherwise, end } = this.#list());
      }
      if (end === 'else') this.#fail(`a {{ ${kind} }} can have only one plain {{ else }}.`);
      if (end === 'eof') throw new TemplateError(`this {{ ${kind} }} has no {{ end }}.`, pipe.line);
      this.#expect('}}');
    }
    this.#variables.length = outer;
    this.#depth--;
    return { kind, pipe, body, otherwise };
  }

  #pipe(closer: '}}' | ')', isRange = false): Pipe {
    const { line } = this.#peek();
    const { variables, assigns } = this.#declaration(isRange);
    const commands: Operand[][] = [];
    do {
      const command = [this.#operand()];
      while (!['|', '}}', ')'].includes(this.#peek().kind)) {
        if (!this.#peek().spaced) this.#fail(`${describe(this.#peek())} is unexpected.`);
        command.push(this.#operand());
      }
      commands.push(command);
    } while (this.#accept('|') && this.#peek().kind !== closer);
    this.#expect(closer);
    if (!assigns) this.#variables.push(...variables);
    return { line, variables, assigns, commands };
  }

  #declaration(isRange: boolean): { variables: string[]; assigns: boolean } {
    const names = isRange && this.#peek(1).kind === ',' ? [0, 2] : [0];
    const operator = this.#peek(2 * names.length - 1).kind;
    if (operator !== ':=' && operator !== '=') return { variables: [], assigns: false };
    const variables = names.map((offset) => {
      const token = this.#peek(offset);
      if (token.kind !== 'variable') this.#fail(`${operator} needs a $variable before it.`);
      return operator === '=' ? this.#known(token.text) : token.text;
    });
    this.#at += 2 * names.length;
    return { variables, assigns: operator === '=' };
  }

  #operand(): Operand {
    const first = this.#peek();
    const term: Term = first.kind === 'field' ? { kind: 'dot' } : this.#term();
    const fields: string[] = [];
    for (let token = this.#peek(); token.kind === 'field'; token = this.#peek()) {
      if (token.spaced && token !== first) break;
      if (first.kind === '.' || first.kind === 'literal') this.#fail('a "." is unexpected.');
      fields.push(token.text);
      this.#at++;
    }
    return { term, fields };
  }

  #term(): Term {
    const token = this.#peek();
    if (this.#accept('.')) return { kind: 'dot' };
    if (token.kind === 'literal' && this.#accept('literal')) {
      return { kind: 'literal', value: token.value };
    }
    if (token.kind === 'variable' && this.#accept('variable')) {
      return { kind: 'variable', name: this.#known(token.text) };
    }
    if (token.kind === 'word' && this.#accept('word')) {
      if (builtins.has(token.text)) return { kind: 'function', name: token.text };
      if (/^(define|template|block)$/.test(token.text)) {
        this.#fail(`{{ ${token.text} }} is not supported. Write the text in place.`);
      }
      const hint = /^\p{Lu}/u.test(token.text)
        ? `Did you mean ".${token.text}"?`
        : suggestion(token.text, [...builtins.keys()]);
      this.#fail(`there is no function "${token.text}". ${hint}`);
    }
    if (!this.#accept('(')) this.#fail(`a value is missing before ${describe(token)}.`);
    this.#descend();
    const pipe = this.#pipe(')');
    this.#depth--;
    return { kind: 'group', pipe };
  }

  #known(variable: string): string {
    if (this.#variables.includes(variable)) return variable;
    return this.#fail(`${variable} is not set here. Set it first: {{ ${variable} := … }}.`);
  }

  #descend(): void {
    if (++this.#depth > maxDepth) this.#fail(`a template can nest ${maxDepth} deep at most.`);
  }

  #peek(offset = 0): Token {
    return this.#tokens[this.#at + offset] ?? this.#tokens.at(-1)!;
  }

  #keyword<T extends string>(...words: T[]): T | undefined {
    const token = this.#peek();
    const word = words.find((each) => token.kind === 'word' && token.text === each);
    if (word) this.#at++;
    return word;
  }

  #accept(kind: Token['kind']): boolean {
    if (this.#peek().kind !== kind) return false;
    this.#at++;
    return true;
  }

  #expect(kind: '}}' | ')'): void {
    if (!this.#accept(kind)) this.#fail(`"${kind}" is missing before ${describe(this.#peek())}.`);
  }

  #fail(problem: string): never {
    throw new TemplateError(problem, this.#peek().line);
  }
}

function describe(token: Token): string {
  if (token.kind === 'literal') return 'a constant';
  return `"${'text' in token ? token.text : token.kind}"`;
}

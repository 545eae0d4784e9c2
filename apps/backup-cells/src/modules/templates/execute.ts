import { messageOf } from '../errors/failure.js';
import { suggestion } from '../text/nearest.js';
import { builtins } from './builtins.js';
import { TemplateError } from './lexer.js';
import type { Block, Node, Operand, Pipe } from './parser.js';
import {
  Callable,
  DataError,
  isTrue,
  show,
  sortedEntries,
  Struct,
  typeOf,
  type Value,
} from './values.js';

/** A part of the output. Text that came from data is told apart, so that it can be escaped. */
export interface Piece {
  text: string;
  isData: boolean;
}

const maxOutput = 1_000_000;
const maxWork = 20_000_000;
/** A step counts as so many characters of work. */
const stepWork = 100;
/** In a dry run, stands for what only a real event has, such as a field. It suits every use. */
const unknown = new Struct('unknown', {});

export function execute(nodes: readonly Node[], data: Value): Piece[] {
  const execution = new Execution(data, false);
  execution.list(nodes, data);
  return execution.pieces;
}

/** Takes every branch with data in which all is present, to find unknown fields and wrong calls. */
export function dryRun(nodes: readonly Node[], sample: Value): void {
  new Execution(sample, true).list(nodes, sample);
}

type Jump = 'break' | 'continue' | undefined;

class Execution {
  readonly pieces: Piece[] = [];
  readonly #variables: { name: string; value: Value }[];
  readonly #isDryRun: boolean;
  #output = 0;
  #work = 0;
  #line = 1;

  constructor(data: Value, isDryRun: boolean) {
    this.#variables = [{ name: '$', value: data }];
    this.#isDryRun = isDryRun;
  }

  list(nodes: readonly Node[], dot: Value): Jump {
    const outer = this.#variables.length;
    try {
      for (const node of nodes) {
        const jump = this.#node(node, dot);
        if (jump && !this.#isDryRun) return jump;
      }
      return undefined;
    } catch (error) {
      throw error instanceof TemplateError
        ? error
        : new TemplateError(messageOf(error), this.#line);
    } finally {
      this.#variables.length = outer;
    }
  }

  #node(node: Node, dot: Value): Jump {
    if (node.kind === 'break' || node.kind === 'continue') return node.kind;
    if (node.kind === 'text') return this.#write(node.text, false);
    if (node.kind === 'action') {
      const value = this.#pipe(node.pipe, dot);
      return node.pipe.variables.length > 0 ? undefined : this.#write(show(value), true);
    }
    const outer = this.#variables.length;
    const jump = node.kind === 'range' ? this.#range(node, dot) : this.#branch(node, dot);
    this.#variables.length = outer;
    return jump;
  }

  #branch({ kind, pipe, body, otherwise }: Block, dot: Value): Jump {
    const value = this.#pipe(pipe, dot);
    const inner = kind === 'with' ? value : dot;
    if (!this.#isDryRun) return isTrue(value) ? this.list(body, inner) : this.list(otherwise, dot);
    return this.list(body, inner) ?? this.list(otherwise, dot);
  }

  #range({ pipe, body, otherwise }: Block, dot: Value): Jump {
    const items = this.#pipe(pipe, dot);
    let entries: [Value, Value][];
    if (Array.isArray(items)) entries = items.map((item, i) => [BigInt(i), item]);
    else if (this.#isOpen(items)) entries = [[unknown, unknown]];
    else if (items instanceof Map) entries = sortedEntries(items);
    else throw new Error(`range needs a list, not ${typeOf(items)}.`);
    for (const entry of entries) {
      this.#spend(stepWork);
      pipe.variables.forEach((name, i) => {
        this.#variable(name).value = entry[i + 2 - pipe.variables.length]!;
      });
      if (this.list(body, entry[1]) === 'break') break;
    }
    return entries.length === 0 || this.#isDryRun ? this.list(otherwise, dot) : undefined;
  }

  #pipe(pipe: Pipe, dot: Value): Value {
    this.#line = pipe.line;
    let piped: Value[] = [];
    for (const [first, ...rest] of pipe.commands) piped = [this.#command(first!, rest, piped, dot)];
    const value = piped[0] ?? null;
    for (const name of pipe.variables) {
      if (pipe.assigns) this.#variable(name).value = value;
      else this.#variables.push({ name, value });
    }
    return value;
  }

  #command({ term, fields }: Operand, operands: Operand[], piped: Value[], dot: Value): Value {
    this.#spend(stepWork);
    let name = 'name' in term ? term.name : 'a value';
    let target: Value | Callable;
    if (term.kind === 'function') target = builtins.get(term.name)!;
    else if (term.kind === 'literal') target = term.value;
    else if (term.kind === 'group') target = this.#pipe(term.pipe, dot);
    else target = term.kind === 'variable' ? this.#variable(term.name).value : dot;
    for (const field of fields) {
      const owner = this.#call(name, target, []);
      target = this.#isOpen(owner) ? unknown : memberOf(owner, field);
      name = `.${field}`;
    }
    const args: Value[] = [];
    const isLazy = (name === 'and' || name === 'or') && !this.#isDryRun;
    for (const operand of operands) {
      const value = this.#command(operand, [], [], dot);
      if (isLazy && isTrue(value) === (name === 'or')) return value;
      args.push(value);
    }
    return this.#call(name, target, [...args, ...piped]);
  }

  #call(name: string, target: Value | Callable, args: Value[]): Value {
    if (!(target instanceof Callable)) {
      if (args.length > 0) throw new Error(`${name} is no function, so it takes no arguments.`);
      return target;
    }
    checkArguments(name, target, args);
    for (const value of args) if (typeof value === 'string') this.#spend(value.length);
    if (args.includes(unknown) || (name === 'index' && this.#isOpen(args[0]!))) return unknown;
    try {
      return target.body(...(args as never[]));
    } catch (error) {
      if (error instanceof DataError && this.#isDryRun) return unknown;
      throw error;
    }
  }

  /** Whether a dry run cannot know what is inside a value. */
  #isOpen(value: Value): boolean {
    return value === unknown || (this.#isDryRun && value instanceof Map);
  }

  #variable(name: string) {
    const variable = this.#variables.findLast((each) => each.name === name);
    if (!variable) throw new Error(`${name} is not set here.`);
    return variable;
  }

  #write(text: string, isData: boolean): undefined {
    this.#output += text.length;
    if (this.#output > maxOutput) throw new Error(`the output is over ${maxOutput} characters.`);
    this.pieces.push({ text, isData });
  }

  #spend(work: number): void {
    if ((this.#work += work) > maxWork) throw new Error('the template does too much work.');
  }
}

function memberOf(value: Value, field: string): Value | Callable {
  if (value instanceof Map) return value.get(field) ?? '';
  if (value === null) throw new Error(`.${field} is asked of something that is absent.`);
  if (!(value instanceof Struct)) {
    throw new Error(
      `${typeOf(value)} has no field .${field}. Inside range and with, write $.${field} for the event's.`,
    );
  }
  const member = value.members.get(field);
  if (member !== undefined) return member;
  const hint = suggestion(field, [...value.members.keys()]);
  throw new Error(`${value.type} has no field .${field}. ${hint}`);
}

function checkArguments(name: string, { parameters, rest }: Callable, args: Value[]): void {
  if (args.length < parameters.length || (args.length > parameters.length && !rest)) {
    const wanted = `${parameters.length}${rest ? ' or more' : ''}`;
    const noun = wanted === '1' ? 'argument' : 'arguments';
    throw new Error(`${name} takes ${wanted} ${noun}, not ${args.length}.`);
  }
  args.forEach((value, i) => {
    const wanted = parameters[i] ?? rest!;
    if (wanted === 'any' || value === unknown || wanted.split(' or ').includes(typeOf(value)))
      return;
    throw new Error(`${name} needs ${wanted}, not ${typeOf(value)}.`);
  });
}

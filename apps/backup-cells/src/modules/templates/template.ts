import type { HookEvent } from '../records/hook-event.js';
import { execute, rehearse, type Piece } from './execute.js';
import { parse } from './parser.js';
import { sampleEvent, sampleSurroundings } from './sample.js';
import { variablesOf, type Surroundings } from './variables.js';

/** Throws a TemplateError for bad syntax, an unknown field or a wrong call, in any branch. */
export function checkTemplate(source: string): void {
  rehearse(parse(source), variablesOf(sampleEvent(), sampleSurroundings));
}

export function render(source: string, event: HookEvent, surroundings: Surroundings): Piece[] {
  return execute(parse(source), variablesOf(event, surroundings));
}

export function textOf(pieces: readonly Piece[]): string {
  return pieces.map(({ text }) => text).join('');
}

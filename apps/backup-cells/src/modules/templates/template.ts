import type { HookEvent } from '../records/hook-event.js';
import { execute, dryRun, type Piece } from './execute.js';
import { parse } from './parser.js';
import { sampleEvent, samplePlanContext } from './sample.js';
import { variablesOf, type PlanContext } from './variables.js';

/** Throws a TemplateError for bad syntax, an unknown field or a wrong call, in any branch. */
export function checkTemplate(source: string): void {
  dryRun(parse(source), variablesOf(sampleEvent(), samplePlanContext));
}

export function render(source: string, event: HookEvent, context: PlanContext): Piece[] {
  return execute(parse(source), variablesOf(event, context));
}

export function textOf(pieces: readonly Piece[]): string {
  return pieces.map(({ text }) => text).join('');
}

import { messageOf } from '../../errors/failure.js';
import { checkTemplate } from '../../templates/template.js';
import type { Fields } from './fields.js';

export function templateProblem(source: string): string | undefined {
  try {
    checkTemplate(source);
    return undefined;
  } catch (error) {
    return messageOf(error);
  }
}

export function templateField(f: Fields) {
  return f.verbatim().superRefine((source, context) => {
    const message = templateProblem(source);
    if (message) context.addIssue({ code: 'custom', message });
  });
}

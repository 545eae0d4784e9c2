import type { Fields } from '../../../config/fields.js';
import { messageOf } from '../../../runs/failure.js';
import { checkTemplate } from './template.js';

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

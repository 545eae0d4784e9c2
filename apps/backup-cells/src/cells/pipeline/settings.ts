import type { Fields } from '../../config/fields.js';

/** A plan's keys of this form are the user's own, for a pipeline's commands and scripts. */
export const customKey = /^custom_\w+$/;

export const topSettings = (_f: Fields) => ({});

export const planSettings = (_f: Fields) => ({});

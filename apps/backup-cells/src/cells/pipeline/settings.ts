import type { Fields } from '../../config/fields.js';

export const topSettings = (_f: Fields) => ({});

export const planSettings = (_f: Fields) => ({});

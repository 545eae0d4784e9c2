import type { Fields } from '../config/fields.js';

export const logSettings = (_f: Fields) => ({});

import type { Fields } from '../../config/fields.js';

export const planSettings = (_f: Fields) => ({});

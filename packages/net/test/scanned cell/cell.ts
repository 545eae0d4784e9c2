import { Cell } from '../../src/index.js';

@Cell({ listen: './parts', listeners: ['./parts'], providers: ['./parts'] })
export class Shop {}

import { Injectable, Module } from '@cellwork/di';
import { Hen, Hens } from './main.js';

@Injectable()
class Egg {
  constructor(readonly hen: Hen) {}
}

@Module({ imports: [Hens], providers: [Egg] })
export class Eggs {}

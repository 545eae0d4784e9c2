import { createApplication, Module } from '@cellwork/di';
import { Eggs } from './eggs.js';

export class Hen {}

@Module({ imports: [Eggs], exports: [Hen] })
export class Hens {}

createApplication(Hens).catch((error) => console.log(error.message));

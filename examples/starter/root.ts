import { Module } from '@cellwork/di';
import { NetModule } from '@cellwork/net';
import { GreetingCell } from './greeting.js';

@Module({
  imports: [NetModule.initialize({ cells: [{ name: 'Greeting', driver: GreetingCell }] })],
})
export class Root {}

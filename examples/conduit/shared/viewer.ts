import { Injectable, Module } from '@cellwork/di';
import { IRQ } from '@cellwork/net';
import { refusal } from './errors.js';

/** Who is asking. It injects the request, so each request has its own. */
@Injectable()
export class Viewer {
  /** `undefined` for a visitor who has not logged in. */
  readonly id: number | undefined;

  constructor(irq: IRQ) {
    this.id = irq.header.user as number | undefined;
  }

  /** The gateway asks for a login where the contract does, but a call may come another way. */
  get requiredId(): number {
    if (this.id === undefined) throw refusal(401, 'log in first');
    return this.id;
  }
}

@Module({ providers: [Viewer], exports: [Viewer] })
export class ViewerModule {}

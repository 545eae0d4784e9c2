import { Injectable, type Class } from '@cellwork/di';
import { CellInfo, NextHandler, type IRS, type ServiceHandler } from '@cellwork/net';
import { replyOf } from './failure-reply.js';
import { Failure, hasErrno, messageOf } from './failure.js';

/**
 * A proxy for the whole network. It answers an expected failure with its code and message, where
 * net would answer a bare 500. A full disk is expected in our `cells` only: an embedding program's
 * own keep their errors to themselves.
 */
export function answerFailures(
  secrets: { redact(text: string): string },
  cells: readonly string[],
): Class<ServiceHandler> {
  @Injectable()
  class AnswerFailures {
    constructor(
      private readonly next: NextHandler,
      private readonly cell: CellInfo,
    ) {}

    async handle(): Promise<IRS> {
      try {
        return await this.next.handle();
      } catch (error) {
        const message = secrets.redact(messageOf(error));
        if (error instanceof Failure) return replyOf(error.code, message);
        if (!cells.includes(this.cell.name)) throw error;
        if (hasErrno(error, 'EACCES', 'EPERM', 'EROFS', 'ENOSPC'))
          return replyOf('failed', message);
        if (hasErrno(error, 'ABORT_ERR') || error === 'interrupted' || error === 'cancelled') {
          return replyOf('interrupted', 'Interrupted.');
        }
        throw error;
      }
    }
  }
  return AnswerFailures;
}

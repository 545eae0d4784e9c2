import { Injectable } from '@cellwork/di';
import { addServiceProxies, NextHandler, Service, type IRS, type Route } from '@cellwork/net';
import { Config } from '../config/config.js';
import { replyOf } from './failure-reply.js';
import { Failure, hasErrno, messageOf } from './failure.js';

/** Answers an expected failure with its code and message, where net would answer a bare 500. */
@Injectable()
class AnswerFailures {
  constructor(
    private readonly next: NextHandler,
    private readonly config: Config,
  ) {}

  async handle(): Promise<IRS> {
    try {
      return await this.next.handle();
    } catch (error) {
      const message = this.config.secrets.redact(messageOf(error));
      if (error instanceof Failure) return replyOf(error.code, message);
      if (hasErrno(error, 'EACCES', 'EPERM', 'EROFS', 'ENOSPC')) return replyOf('failed', message);
      if (hasErrno(error, 'ABORT_ERR') || error === 'interrupted' || error === 'cancelled') {
        return replyOf('interrupted', 'Interrupted.');
      }
      throw error;
    }
  }
}

/** A published service for `route`, whose failures reach the caller in words. */
export function Handles<R extends Route>(route: R): ReturnType<typeof Service<undefined, R>> {
  const service = Service<undefined, R>({ scope: 'publish', route });
  const decorate: typeof service = (target) => {
    service(target);
    addServiceProxies(target, [AnswerFailures]);
  };
  return decorate;
}
